defaults: [/drf_extensions/tables/shared]

tables:
  "4.1": &rates
    caption: Type I error by covariance estimator.
    where: {metric: type1_error, target: [items, bundle_without_dif]}
    rows: [sample_size, focal_distribution.shape, covariance]
    columns:
      - {header: Wald, where: {statistic: Wald}, by: target}
      - {header: Signed, where: {statistic: [sDIF, sDBF]}, by: target}
      - {header: "Deviation, calibrated", where: {statistic: [dDIF_calibrated, dDBF_calibrated]}, by: target}
  "4.2":
    <<: *rates
    caption: Power by covariance estimator.
    where: {metric: power, target: [items, bundle_with_dif]}
  "4.3":
    caption: Coverage of 95% intervals for items, and the share of tests with a result, by covariance estimator.
    rows: [sample_size, focal_distribution.shape, covariance]
    bold: {below: 0.93}
    columns:
      - {header: Signed, where: {metric: coverage, statistic: sDIF, target: items}}
      - {header: "Deviation, with DIF", where: {metric: coverage, statistic: dDIF, target: with_dif}}
      - {header: Results, where: {metric: convergence, statistic: Wald, target: items}}
