# Writes family.json: weighted correlations and p-values from WGCNA, and biwt's estimates.
#
#   apt-get install r-cran-wgcna r-cran-biwt r-cran-jsonlite
#   Rscript tests/reference/make_family.R

suppressMessages({library(WGCNA); library(biwt)})
script <- sub("--file=", "", grep("--file=", commandArgs(), value = TRUE))
source(file.path(dirname(script), "write_reference.R"))
set.seed(2007)

n <- 30
with_gaps <- function(x, count) replace(round(x, 3), sample(length(x), count), NA)
X <- with_gaps(matrix(rt(n * 8, 3), n) + rnorm(n), 14)
X[, 3] <- round(X[, 3], 1)
Y <- with_gaps(matrix(rt(n * 3, 3), n) + X[, 1] / 2, 4)
weights <- function(x) with_gaps(x * 0 + pmax(runif(length(x), -0.1, 2), 0), 3)
WX <- weights(X)
WY <- weights(Y)

# WGCNA takes a missing weight as a gap only off the diagonal and when it is exact, so it is given
# a gap in the weight's place.
side <- function(values, weights) {
  if (is.null(weights)) return(list(values = values))
  list(values = replace(values, is.na(weights), NA), weights = replace(weights, is.na(weights), 1))
}

weighted <- list()
for (sides in c("alone", "both", "x", "y")) for (quick in c(0, 1)) for (cosine in c(FALSE, TRUE)) {
  x <- side(X, if (sides != "y") WX)
  y <- side(if (sides != "alone") Y, if (sides %in% c("both", "y")) WY)
  result <- cor(
    x$values, y$values, use = "p", quick = quick, cosine = cosine,
    weights.x = x$weights, weights.y = y$weights
  )
  weighted[[length(weighted) + 1]] <- list(sides = sides, quick = quick, cosine = cosine, result = result)
}

tests <- list()
for (alternative in c("two.sided", "greater", "less")) {
  tests[[sub(".", "-", alternative, fixed = TRUE)]] <- list(
    pearson = corAndPvalue(X, Y, alternative = alternative),
    bicor = bicorAndPvalue(X, Y, alternative = alternative)
  )
}

breakdowns <- c("0.1", "0.2", "0.4")
biwts <- sapply(breakdowns, function(r) biwt.cor(t(X), r = as.numeric(r), full.init = FALSE), simplify = FALSE)
pair <- t(na.omit(X[, 1:2]))
start <- list(center = apply(pair, 1, median), cov = diag(apply(pair, 1, mad)^2))

write_reference("family.json", c("WGCNA", "biwt"), list(
  X = X, Y = Y, WX = WX, WY = WY, weighted = weighted, tests = tests, biwt = biwts,
  estimate = biwt.est(pair, med.init = start)
))
