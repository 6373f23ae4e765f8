# Time one installed package on the two groups that peers.py wrote to the working directory.
arguments <- commandArgs(trailingOnly = TRUE)
package <- arguments[1]
numbers <- as.numeric(arguments[-1])  # p, the grid's length, its last share of the largest, iterations
read_group <- function(file) matrix(readBin(file, "double", file.size(file) / 8), ncol = numbers[1], byrow = TRUE)
x <- read_group("x1")
y <- read_group("x2")
suppressMessages(library(package, character.only = TRUE))
invisible(Matrix::Matrix(diag(2) + 1, sparse = TRUE))  # both use Matrix, whose loading is not their work

invisible(file.create("started"))
seconds <- system.time(
  fit <- if (package == "diffnet") {
    diffnet(x, y, nlambda = numbers[2], lambda.min.ratio = numbers[3], max.iter = numbers[4])
  } else {
    estimation(x, y, nlambda = numbers[2], lambda_min_ratio = numbers[3], max_iter = numbers[4], loss = "lasso")
  }
)[["elapsed"]]
if (is.null(fit)) stop(package, " refused its arguments")

last <- length(fit$lambdas)
writeBin(as.double(t(as.matrix(fit$path[[last]]))), "delta")
writeBin(as.double(c(seconds, fit$elapse, fit$lambdas[last], sum(fit$iter))), "summary")
