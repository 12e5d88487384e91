# Written by docs/drf_extensions/make_margins.py. A level of `dif` is the true effect, as a multiple of the
# margin: the signed measure of items 7 and 8, the unsigned one of 9 and 10, the deviation of 11 and 12, and
# the same three of the bundles 13-14, 15-16 and 17-18.
design:
  dif:
    0:
      items: 12
      reference: {slope: 1.25, intercept: 0.25}
      slope: [0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0]
      intercept: [0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0]
    0.5:
      items: 12
      reference: {slope: 1.25, intercept: 0.25}
      slope: [0, -0.0796902, 0, -0.222618, 0, -0.181657, 0, -0.1485965, 0, -0.1476745, 0, -0.094292]
      intercept: [-0.300334, 0.265634, -0.300334, 0, -0.189794, 0, -0.297193, -0.297193, -0.295349, -0.295349, -0.188584, -0.188584]
    0.75:
      items: 12
      reference: {slope: 1.25, intercept: 0.25}
      slope: [0, -0.1159032, 0, -0.307777, 0, -0.258289, 0, -0.2159195, 0, -0.2141985, 0, -0.1393775]
      intercept: [-0.450501, 0.386344, -0.450501, 0, -0.284798, 0, -0.431839, -0.431839, -0.428397, -0.428397, -0.278755, -0.278755]
    1:
      items: 12
      reference: {slope: 1.25, intercept: 0.25}
      slope: [0, -0.1499955, 0, -0.380856, 0, -0.327272, 0, -0.278751, 0, -0.276055, 0, -0.1831415]
      intercept: [-0.600673, 0.499985, -0.600673, 0, -0.37993, 0, -0.557502, -0.557502, -0.55211, -0.55211, -0.366283, -0.366283]
    1.25:
      items: 12
      reference: {slope: 1.25, intercept: 0.25}
      slope: [0, -0.1821615, 0, -0.444455, 0, -0.389656, 0, -0.337282, 0, -0.3335245, 0, -0.225621]
      intercept: [-0.750853, 0.607205, -0.750853, 0, -0.475233, 0, -0.674564, -0.674564, -0.667049, -0.667049, -0.451242, -0.451242]
