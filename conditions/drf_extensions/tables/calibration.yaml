defaults: [/drf_extensions/tables/shared]

tables:
  "6.1": &rates
    caption: Type I error of the calibrated tests and of the rule of thumb, when no item has DIF.
    note: The bundle has 4 items, and the test 12.
    where: {metric: type1_error, dif: none, target: [items, bundle, test]}
    rows: [target, sample_size]
    columns:
      - {header: Wald, where: {statistic: Wald}}
      - {header: Signed, where: {statistic: [sDIF, sDBF, sDTF]}}
      - {header: "Deviation, 2 df", where: {statistic: [dDIF, dDBF, dDTF]}}
      - {header: "Deviation, calibrated", where: {statistic: [dDIF_calibrated, dDBF_calibrated, dDTF_calibrated]}}
      - {header: "Unsigned, calibrated", where: {statistic: [uDIF_calibrated, uDBF_calibrated, uDTF_calibrated]}}
  "6.2":
    <<: *rates
    caption: Their power, when the four items of the bundle have DIF.
    where: {metric: power, dif: some, target: [uniform, crossing, bundle, test]}
