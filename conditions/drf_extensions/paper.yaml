title: What chapter 4 of Chalmers (2016) leaves open about the DRF framework

# Each part is the file of that name beside this one, and runs alone as drf_extensions/<part>.
parts:
  - binary
  - rating_scales
  - traits
  - covariance
  - identities
  - sampling
  - calibration
  - coverage
  - bands
  - equivalence
