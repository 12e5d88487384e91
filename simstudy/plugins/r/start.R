# What Rscript runs. Our own functions stay out of the global environment, which is the user's.
(function(host) {
  ofile <- NULL # scripts find their own folder by `sys.frame(1)$ofile`
  lapply(c("serving.R", "files.R", "state.R", "reading.R", "inputs.R"), sys.source, host)
  host$serve(environment())
})(new.env(parent = baseenv()))
