# The arguments for a model, a fit's data, and keys over them.
experiment_arguments <- function(model, keys, from_data, folder) {
  if (is.null(keys[["data_file"]]) && is.null(keys[["start"]])) {
    if (!from_data && inherits(model, "carmats_fit")) keys$start <- "stationary"
    if (from_data && inherits(model, "carmats_fit")) keys$data_file <- data_file(model, folder)
  }
  model_arguments(model, keys, folder)
}

read_rows <- function(lines) {
  texts <- intersect(c("statistic", "note"), strsplit(lines[1], ",", fixed = TRUE)[[1]])
  table <- utils::read.csv(
    text = lines,
    check.names = FALSE, encoding = "UTF-8", na.strings = character(), stringsAsFactors = FALSE,
    colClasses = stats::setNames(rep("character", length(texts)), texts)
  )
  # The apostrophe keeps a spreadsheet from taking text for a formula.
  table[] <- lapply(table, function(column) {
    if (is.character(column)) {
      return(sub("^'(?='*(\\s*[-=+@]|\t))", "", column, perl = TRUE))
    }
    if (all(is.na(column))) as.numeric(column) else column
  })
  table
}

carmats_run <- function(model = NULL, ..., output = NULL, from_data = TRUE) {
  folder <- new_folder()
  on.exit(unlink(folder, recursive = TRUE))
  keys <- list(...)

  # A folder that was begun has its own seed.
  if (is.null(output) || length(list.files(output)) == 0) keys <- with_seed(keys, model)
  arguments <- c("run", experiment_arguments(model, keys, from_data, folder))
  lines <- call_command(c(arguments, flag("output", if (is.null(output)) "-" else output)), folder)
  if (is.null(output)) {
    return(read_rows(lines))
  }
  table <- read_rows(readLines(file.path(output, "summary.csv"), encoding = "UTF-8"))
  dates <- file.path(output, "exercise.csv")
  if (file.exists(dates)) attr(table, "exercise") <- read_rows(readLines(dates, encoding = "UTF-8"))
  table
}

carmats_price <- function(model = NULL, ..., from_data = TRUE) {
  folder <- new_folder()
  on.exit(unlink(folder, recursive = TRUE))
  arguments <- experiment_arguments(model, with_seed(list(...), model), from_data, folder)
  read_rows(call_command(c("price", arguments, flag("output", "-")), folder))
}
