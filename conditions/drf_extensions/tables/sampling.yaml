defaults: [/drf_extensions/tables/shared]

tables:
  "5.1": &rates
    caption: Type I error by kind of sampling.
    where: {metric: type1_error, target: [items, bundle_without_dif]}
    rows: [sample_size, target, sampling]
    columns:
      - {header: Signed, where: {statistic: [sDIF, sDBF, sDTF]}}
      - {header: "Deviation, 2 df", where: {statistic: [dDIF, dDBF, dDTF]}}
      - {header: "Deviation, calibrated", where: {statistic: [dDIF_calibrated, dDBF_calibrated, dDTF_calibrated]}}
      - {header: "Unsigned, calibrated", where: {statistic: [uDIF_calibrated, uDBF_calibrated, uDTF_calibrated]}}
  "5.2":
    <<: *rates
    caption: Power by kind of sampling.
    where: {metric: power, target: [items, bundle_with_dif]}
  "5.3":
    caption: Coverage of the default 95% intervals, by kind of sampling.
    where: {metric: coverage, target: [without_dif, with_dif, bundle_with_dif]}
    rows: [sample_size, target, sampling]
    bold: {below: 0.93, above: 0.97}
    columns:
      - {header: Signed, where: {statistic: [sDIF, sDBF]}}
      - {header: Unsigned, where: {statistic: [uDIF, uDBF]}}
      - {header: Deviation, where: {statistic: [dDIF, dDBF]}}
  "5.4":
    caption: The share of tests with a result, by kind of sampling.
    where: {metric: convergence, target: items, statistic: sDIF}
    rows: [sample_size]
    columns: [sampling]
