defaults: [/drf_extensions/tables/shared]

tables:
  "3.1": &rates
    caption: Type I error for several traits, with 1000 people per group.
    note: LR is the likelihood ratio, for one item with uniform DIF and two without DIF.
    where: {metric: type1_error, target: [items, bundle_without_dif]}
    rows: [traits, target]
    columns:
      - {header: Wald, where: {statistic: Wald}}
      - {header: LR, where: {statistic: LR}}
      - {header: Signed, where: {statistic: [sDIF, sDBF, sDTF]}}
      - {header: "Deviation, 2 df", where: {statistic: [dDIF, dDBF, dDTF]}}
      - {header: "Deviation, calibrated", where: {statistic: [dDIF_calibrated, dDBF_calibrated, dDTF_calibrated]}}
      - {header: "Unsigned, calibrated", where: {statistic: [uDIF_calibrated, uDBF_calibrated, uDTF_calibrated]}}
  "3.2":
    <<: *rates
    caption: Power for several traits, with 1000 people per group.
    where: {metric: power, target: [uniform, crossing, bundle_with_dif]}
  "3.3":
    caption: Coverage of the default 95% intervals for several traits, with 1000 people per group.
    note: Without DIF the unsigned and deviation measures are 0, at the edge of their range.
    where: {metric: coverage, target: [without_dif, uniform, crossing, bundle_without_dif, bundle_with_dif]}
    rows: [traits, target]
    bold: {below: 0.93, above: 0.97}
    columns:
      - {header: Signed, where: {statistic: [sDIF, sDBF]}}
      - {header: Unsigned, where: {statistic: [uDIF, uDBF]}}
      - {header: Deviation, where: {statistic: [dDIF, dDBF]}}
  "3.4":
    caption: Coverage of 95% intervals for the slopes, and the share of tests with a result, for several traits, with 1000 people per group.
    where: {target: items}
    rows: [traits]
    columns:
      - {header: Coverage, where: {metric: coverage, statistic: [slope, focal_slope]}, by: statistic}
      - {header: Results, where: {metric: convergence, statistic: [Wald, LR, sDIF]}, by: statistic}
