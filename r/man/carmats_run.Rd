\name{carmats_run}
\alias{carmats_run}
\title{Run an Experiment, or Price Options}
\description{Reduces paths to statistics and prices where they are drawn.}
\usage{carmats_run(model = NULL, ..., output = NULL, from_data = TRUE)}
\arguments{
  \item{model}{The name of an experiment or model file, or a fit. The keys go over it.}
  \item{\dots}{The keys of \code{\link{carmats_simulate}}, and the tables \code{sweep},
    \code{statistics}, \code{underlying} and \code{sensitivities} as named lists.
    \code{functionals} is a list of such lists, or a data frame.}
  \item{output}{A folder that keeps the results, and in which a stopped run resumes.}
  \item{from_data}{Whether a fit starts from the end of its data, or from the stationary law.}
}
\value{
A data frame with a row for each estimate: the swept keys, \code{statistic}, \code{t},
\code{estimate}, \code{standard_error}, \code{exact} and a \code{note} on any doubt, among others.
}
\examples{
if (nzchar(carmats_command())) {
  set.seed(1)
  carmats_run(
    driver = "cts", alpha = 0.5, lambda = 10, horizon = 1, steps = 12, paths = 10000,
    underlying = list(spot = 100, rate = 0.03), statistics = list(moments = list()),
    functionals = list(list(kind = "asian_call", strike = c(95, 105)))
  )
}
}
