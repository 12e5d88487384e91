tables:
  "21":
    caption: Processor time for one data set, in milliseconds.
    note: Each method makes its own fits here. In a study, methods that fit the same model share it.
    where: {metric: milliseconds}
    rows: [method]
    columns: [test_length, sample_size]
    average: [anchors]
    digits: 1
