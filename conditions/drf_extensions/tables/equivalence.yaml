defaults: [/drf_extensions/tables/shared]

tables:
  "9.1":
    caption: How often the equivalence tests declare equivalence.
    note: >-
      The margin is .04 for an item and .08 for a bundle of two. Below the margin the rate is a power. At the margin
      it is the test's size, which should be .05, and beyond it the rate should be lower.
    where: {metric: [type1_error, power]}
    rows: [sample_size, dif]
    headers: {dif: Effect / margin}
    bold: none
    columns:
      - header: Signed
        columns:
          - {header: Uniform, where: {statistic: sDIF_equivalence, target: item7}}
          - {header: Mixed, where: {statistic: sDIF_equivalence, target: item8}}
          - {header: Bundle, where: {statistic: sDBF_equivalence, target: bundle}}
      - header: Unsigned
        columns:
          - {header: Uniform, where: {statistic: uDIF_equivalence, target: item9}}
          - {header: Crossing, where: {statistic: uDIF_equivalence, target: item10}}
          - {header: Bundle, where: {statistic: uDBF_equivalence, target: bundle}}
      - header: Deviation
        columns:
          - {header: Uniform, where: {statistic: dDIF_equivalence, target: item11}}
          - {header: Crossing, where: {statistic: dDIF_equivalence, target: item12}}
          - {header: Bundle, where: {statistic: dDBF_equivalence, target: bundle}}
