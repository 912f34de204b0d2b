carmats_run <- function(model = NULL, ..., output = NULL, from_data = TRUE) {
  folder <- new_folder()
  on.exit(unlink(folder, recursive = TRUE))
  keys <- list(...)

  # A folder that was begun has its own seed.
  if (is.null(output) || length(list.files(output)) == 0) keys <- with_seed(keys, model)
  if (inherits(model, "carmats_fit") && from_data && is.null(keys[["data_file"]])) {
    keys$data_file <- data_file(model, folder)
  }
  arguments <- c("run", model_arguments(model, keys, folder))
  lines <- call_command(c(arguments, flag("output", if (is.null(output)) "-" else output)), folder)
  if (!is.null(output)) lines <- readLines(file.path(output, "summary.csv"), encoding = "UTF-8")
  table <- utils::read.csv(
    text = lines,
    check.names = FALSE, encoding = "UTF-8", na.strings = character(), stringsAsFactors = FALSE,
    colClasses = c(statistic = "character", note = "character")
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
