\name{carmats_run}
\alias{carmats_run}
\alias{carmats_price}
\title{Run an Experiment, or Price Options}
\description{Reduces paths to statistics and prices where they are drawn.
\code{carmats_price} gives exact values where they exist, and draws no paths if all do.}
\usage{
carmats_run(model = NULL, ..., output = NULL, from_data = TRUE)
carmats_price(model = NULL, ..., from_data = TRUE)
}
\arguments{
  \item{model}{The name of an experiment or model file, or a fit. The keys go over it.}
  \item{\dots}{The keys of \code{\link{carmats_simulate}}, and the tables \code{sweep},
    \code{statistics}, \code{underlying} and \code{sensitivities} as named lists.
    \code{functionals} is a list of such lists, or a data frame. \code{carmats_price} also takes
    the keys of one functional, and \code{spot}, \code{forward}, \code{level}, \code{rate},
    \code{annual_rate} and \code{dividend}, without their tables.}
  \item{output}{A folder that keeps the results, and in which a stopped run resumes.}
  \item{from_data}{Whether a fit starts from the end of its data, or from the stationary law.}
}
\value{
A data frame with a row for each estimate: the swept keys, \code{statistic}, \code{t},
\code{estimate}, \code{standard_error}, \code{exact} and a \code{note} on any doubt, among others.
With \code{output}, contracts with exercise add the attribute \code{exercise}, which has the expected
volume and the boundary at each date.
}
\examples{
if (nzchar(carmats_command())) {
  carmats_price(driver = "gaussian", sigma = 0.2, spot = 100, strike = c(90, 110), to = 1)
  set.seed(1)
  carmats_run(
    driver = "cts", alpha = 0.5, lambda = 10, horizon = 1, steps = 12, paths = 10000,
    underlying = list(spot = 100, rate = 0.03), statistics = list(moments = list()),
    functionals = list(list(kind = "asian_call", strike = c(95, 105)))
  )
}
}
