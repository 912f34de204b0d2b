csv_bytes <- function(frame) {
  quoted <- function(text) paste0("\"", gsub("\"", "\"\"", enc2utf8(text)), "\"")
  columns <- lapply(frame, function(column) {
    text <- as_text(column)
    ifelse(is.na(column), "NA", if (is.numeric(column)) text else quoted(text))
  })
  rows <- do.call(paste, c(unname(columns), sep = ","))
  charToRaw(paste0(c(paste(quoted(names(frame)), collapse = ","), rows, ""), collapse = "\n"))
}

vector_frame <- function(x, times, errors) {
  if (NCOL(x) != 1 || !is.numeric(x)) {
    refuse("x: it is not one numeric series. Give a vector, a ts, a data frame or a file's name.")
  }
  if (is.null(times)) times <- if (inherits(x, c("ts", "zoo"))) stats::time(x) else seq_along(x)
  if (length(times) != length(x) || !length(errors) %in% c(0, 1, length(x))) {
    refuse("times: they or the errors are not as many as the values. Give one for each.")
  }
  frame <- data.frame(time = times, value = as.numeric(x))
  frame$error <- errors
  frame
}

# The series as the bytes of a table, which the fit keeps for forecasts.
series_bytes <- function(x, times, errors) {
  if (!is.character(x) && !is.data.frame(x)) {
    return(csv_bytes(vector_frame(x, times, errors)))
  }
  if (!is.null(times) || !is.null(errors)) {
    refuse("times: a table has its own. Give time_column and error_column.")
  }
  if (is.data.frame(x)) {
    return(csv_bytes(x))
  }
  if (length(x) != 1 || !utils::file_test("-f", x)) {
    refuse("x: '", x[1], "' is no file. Give a file's name, or numbers.")
  }
  readBin(x, "raw", file.size(x))
}

data_file <- function(fit, folder) {
  file <- file.path(folder, "data.csv")
  writeBin(fit$data, file)
  file
}

as_flags <- function(keys) {
  check_names(keys)
  unlist(Map(function(name, value) {
    if (!name %in% c("fix", "where") || is.null(names(value))) {
      return(flag(name, value))
    }
    texts <- vapply(value, function(item) paste(as_text(item), collapse = ","), "")
    paste0("--", name, "=", names(value), "=", texts)
  }, names(keys), keys), use.names = FALSE)
}

# The named time zone of the first column that has one.
zone_of <- function(columns) {
  zones <- unlist(lapply(columns, function(column) attr(column, "tzone")[1]))
  if (any(grepl("/", zones))) grep("/", zones, value = TRUE)[[1]]
}

carmats_fit <- function(x, times = NULL, errors = NULL, ..., output = NULL) {
  folder <- new_folder()
  on.exit(unlink(folder, recursive = TRUE))
  fit <- list(data = series_bytes(x, times, errors))
  source <- if (is.character(x)) normalizePath(x) else data_file(fit, folder)
  if (is.null(output)) output <- file.path(folder, "model.toml")
  flags <- c(as_flags(list(...)), flag("output", output), "--diagnostics")
  zone <- zone_of(if (is.data.frame(x)) x else list(times, attr(x, "index")))
  if (is.null(list(...)[["time_zone"]])) flags <- c(flags, flag("time_zone", zone))
  if (!is.null(errors)) flags <- c(flags, "--error-column=error")
  fit <- c(call_for_json(c("fit", source, flags), folder), fit)
  fit$model_file <- readLines(output, encoding = "UTF-8")
  structure(fit, class = "carmats_fit")
}
