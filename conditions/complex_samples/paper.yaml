title: Type I error and power with sampling weights and clusters, allowed for or ignored

# Each part is the file of that name beside this one, and runs alone as complex_samples/<part>.
parts: [binary, ratings]
