# No call may depend on an earlier one: each gets its own random numbers, and finds the variables as they were.

remembered <- list()
settings <- NULL
first_seed <- NULL

# `state` is that of the Mersenne Twister. 10403 selects it, with R's default normal and discrete samplers.
seed <- function(state) {
  if (is.null(state)) {
    originals$set.seed(1, "Mersenne-Twister", "Inversion", "Rejection")
  } else {
    assign(".Random.seed", c(10403L, 624L, state), globalenv())
  }
  first_seed <<- globalenv()$.Random.seed
}

guard_seed <- function() {
  replace_in_base("set.seed", function(seed, ...) {
    is_literal <- !is.language(substitute(seed))
    force(seed)
    is_fixed <- is_literal || identical(first_seed, globalenv()$.Random.seed)
    if (!loading && is_fixed && identical(topenv(parent.frame()), globalenv())) {
      note("set.seed() replaces the replication's own random numbers, so replications may repeat. Remove it")
    }
    originals$set.seed(seed, ...)
  })
}

variables_in <- function(place) {
  variables <- as.list.environment(place, all.names = TRUE)
  variables[names(variables) != ".Random.seed"]
}

# The global environment, and those of the user's that it leads to, such as a closure's.
remember_state <- function() {
  places <- list()
  visit <- function(value) {
    if (isS4(value) && is.function(value)) return() # a generic's tables are caches
    if (is.function(value)) value <- environment(value)
    if (isS4(value) && is.environment(value)) value <- as.environment(value)
    if (is.list(value)) lapply(unclass(value), visit)
    if (typeof(value) != "environment" || any(vapply(places, function(seen) identical(seen$place, value), NA))) {
      return()
    }
    if (identical(value, globalenv()) || !nzchar(environmentName(value))) {
      variables <- tryCatch(variables_in(value), error = function(condition) NULL)
      if (is.null(variables)) return()
      places[[length(places) + 1]] <<- list(place = value, variables = variables)
      visit(variables[!vapply(variables, is.symbol, NA) & !startsWith(as.character(names(variables)), ".__")])
      visit(parent.env(value))
    }
  }
  visit(globalenv())
  remembered <<- places
  settings <<- as.list(.Options)
}

restore_state <- function() {
  lapply(remembered, function(saved) {
    now <- variables_in(saved$place)
    if (!identical(now, saved$variables)) {
      rm(list = setdiff(names(now), names(saved$variables)), envir = saved$place)
      changed <- Filter(function(name) !identical(now[name], saved$variables[name]), names(saved$variables))
      list2env(saved$variables[changed], saved$place)
    }
  })
  now <- as.list(.Options)
  if (!identical(now[seq_along(settings)], settings)) { # new options stay, since packages set theirs only once
    options(settings[!mapply(identical, now[names(settings)], settings)])
  }
  enter_declared(NULL)
}
