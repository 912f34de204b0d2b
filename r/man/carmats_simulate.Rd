\name{carmats_simulate}
\alias{carmats_simulate}
\alias{carmats_levy}
\title{Paths of a CARMA Process, or of Its Driver}
\description{
\code{carmats_simulate} draws paths of the process, and \code{carmats_levy} those of its driver.
}
\usage{
carmats_simulate(model = NULL, ...)
carmats_levy(model = NULL, ...)
}
\arguments{
  \item{model}{The name of a model file, or a fit. The keys go over it.}
  \item{\dots}{Keys, as \command{carmats help simulate} lists them. The driver has \code{driver}
    (\code{"tss"}, \code{"cts"}, \code{"gts"} or \code{"gaussian"}), \code{alpha}, \code{p},
    \code{delta} and \code{lambda}; the process \code{ar} and \code{ma}; and the run \code{horizon}
    and \code{steps} or \code{times}, \code{paths} and \code{seed}. A table is a named list.
    \code{per_path} is a data frame with a row for each path and a column for each key, such as
    \code{alpha} or \code{`ar[0]`}.}
}
\details{
Unless the keys or the file give a \code{seed}, R's generator does, so \code{\link{set.seed}} fixes
the paths. Dates in \code{times} count from the model's \code{start_date} or, if it has none, in days
from the earliest.
}
\value{
A matrix with a row for each path and a column for each time, and the attributes \code{times} and
\code{seed}, and \code{dates} if the model has a calendar. A multivariate process has its components as a third dimension.

With \code{jumps = TRUE} or \code{jumps_above}, the attribute \code{jumps} is a data frame of the
jumps, in which paths count from 0. With \code{driver_output = TRUE}, the attribute \code{driver} holds
the driver's own paths.
}
\examples{
if (nzchar(carmats_command())) {
  set.seed(1)
  paths <- carmats_simulate(
    driver = "tss", alpha = 0.5, ar = c(3, 2), ma = c(3, 1), horizon = 10, steps = 500, paths = 3
  )
  matplot(attr(paths, "times"), t(paths), type = "l")
}
}
