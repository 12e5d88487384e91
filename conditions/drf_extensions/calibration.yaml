title: "DRF extensions: the calibrated tests against the deviation test's rule of thumb"
defaults: [/drf_extensions/design, /drf_extensions/tables/calibration]

replications: 1500
store: tests

design:
  sample_size: [150, 400, 1000, 4000]
  dif:
    none: {items: 0}
    some: {items: 4, intercept: [-0.3, -0.3, 0, 0], slope: [0, 0, -0.4, -0.4]}

methods:
  - {name: drf, calibrated: true, bundles: &bundles {bundle: 4}}
  - {name: wald, estimates: false, bundles: *bundles}
