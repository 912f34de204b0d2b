# The paths of a .npy file, with the times and the seed of its record.
read_paths <- function(file) {
  input <- file(file, "rb")
  on.exit(close(input))
  lead <- as.integer(readBin(input, "raw", 10))
  header <- rawToChar(readBin(input, "raw", lead[9] + 256 * lead[10]))
  shape <- as.numeric(strsplit(sub(".*\\((.*)\\).*", "\\1", header), ",")[[1]])
  size <- if (grepl("<f8", header, fixed = TRUE)) 8 else 4
  values <- readBin(input, "double", prod(shape), size, endian = "little")
  dim(values) <- rev(shape)
  whole <- jsonlite::read_json(paste0(file, ".json"), TRUE, bigint_as_char = TRUE)
  record <- whole$settings
  times <- record[["times"]]
  if (is.null(times)) {
    step <- if (is.null(record[["dt"]])) record$horizon / (shape[2] - 1) else record[["dt"]]
    times <- step * (seq_len(shape[2]) - 1)
  }
  zone <- list(dated = TRUE, calendar_zone = record[["time_zone"]])
  dates <- if (!is.null(whole[["dates"]])) stamp_of(whole[["dates"]], zone)
  structure(aperm(values), times = times, dates = dates, seed = record$seed)
}

draw_paths <- function(command, model, keys) {
  folder <- new_folder()
  on.exit(unlink(folder, recursive = TRUE))
  file <- if (is.null(keys[["output"]])) file.path(folder, "paths.npy") else keys[["output"]]
  if (!endsWith(file, ".npy")) refuse("output: R reads paths in binary. End the name in .npy.")
  arguments <- model_arguments(model, with_seed(keys, model), folder)
  call_command(c(command, arguments, flag("output", file)), folder)
  read_paths(file)
}

carmats_simulate <- function(model = NULL, ...) draw_paths("simulate", model, list(...))

carmats_levy <- function(model = NULL, ...) draw_paths("levy", model, list(...))
