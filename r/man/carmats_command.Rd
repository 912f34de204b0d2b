\name{carmats_command}
\alias{carmats_command}
\alias{carmats}
\title{The Command That Does the Work}
\description{
This package compiles nothing. It runs the \code{carmats} command, which \command{pip} installs.
}
\usage{carmats_command()}
\details{
The command is the one named in \code{options(carmats.command = )}, or else in the environment
variable \env{CARMATS_COMMAND}, or else the one on the \env{PATH}.

Bad input raises an error of class \code{carmats_input_error}, and every failure one of class
\code{carmats_error}. A doubt about a result is a warning of class \code{carmats_warning}.
}
\value{The command's path, or \code{""} if there is none.}
\seealso{\code{\link{carmats_simulate}}, \code{\link{dcarmats}}, \code{\link{carmats_fit}},
\code{\link{carmats_run}}}
\examples{carmats_command()}
