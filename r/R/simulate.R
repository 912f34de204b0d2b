
read_npy <- function(file) {
  input <- file(file, "rb")
  on.exit(close(input))
  lead <- as.integer(readBin(input, "raw", 10))
  header <- rawToChar(readBin(input, "raw", lead[9] + 256 * lead[10]))
  shape <- as.numeric(strsplit(sub(".*\\((.*)\\).*", "\\1", header), ",")[[1]])
  size <- if (grepl("<f8", header, fixed = TRUE)) 8 else 4
  values <- readBin(input, "double", prod(shape), size, endian = "little")
  dim(values) <- rev(shape)
  aperm(values)
}

# The paths of a .npy file, with the times and the seed of its record.
read_paths <- function(file) {
  values <- read_npy(file)
  shape <- dim(values)
  whole <- jsonlite::read_json(paste0(file, ".json"), TRUE, bigint_as_char = TRUE)
  record <- whole$settings
  times <- record[["times"]]
  if (is.null(times)) {
    step <- if (is.null(record[["dt"]])) record$horizon / (shape[2] - 1) else record[["dt"]]
    times <- step * (seq_len(shape[2]) - 1)
  }
  zone <- list(dated = TRUE, calendar_zone = record[["time_zone"]])
  dates <- if (!is.null(whole[["dates"]])) stamp_of(whole[["dates"]], zone)
  structure(values, times = times, dates = dates, seed = record$seed)
}

draw_paths <- function(command, model, keys) {
  folder <- new_folder()
  on.exit(unlink(folder, recursive = TRUE))
  file <- if (is.null(keys[["output"]])) file.path(folder, "paths.npy") else keys[["output"]]
  if (!endsWith(file, ".npy")) refuse("output: R reads paths in binary. End the name in .npy.")
  above <- keys[["jumps_above"]]
  jumps <- if (isTRUE(keys[["jumps"]]) || !is.null(above)) file.path(folder, "jumps.csv")
  driver <- if (isTRUE(keys[["driver_output"]])) file.path(folder, "driver.npy")
  keys[c("jumps", "jumps_above", "driver_output")] <- NULL
  arguments <- model_arguments(model, with_seed(keys, model), folder)
  more <- c(flag("jumps", jumps), flag("jumps_above", above), flag("driver_output", driver))
  call_command(c(command, arguments, flag("output", file), more), folder)
  paths <- read_paths(file)
  if (!is.null(jumps)) attr(paths, "jumps") <- utils::read.csv(jumps)
  if (!is.null(driver)) attr(paths, "driver") <- read_npy(driver)
  paths
}

carmats_simulate <- function(model = NULL, ...) draw_paths("simulate", model, list(...))

carmats_levy <- function(model = NULL, ...) draw_paths("levy", model, list(...))
