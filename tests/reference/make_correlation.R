# Writes correlation.json: WGCNA's results on generated input.
#
#   apt-get install r-cran-wgcna r-cran-jsonlite
#   Rscript tests/reference/make_correlation.R
#
# Each case records its options under skrobust's names.

suppressMessages(library(WGCNA))
script <- sub("--file=", "", grep("--file=", commandArgs(), value = TRUE))
source(file.path(dirname(script), "write_reference.R"))
set.seed(2012)

n <- 41
dirty_table <- function(p, gaps) {
  x <- matrix(rnorm(n * p), n) + rnorm(n) + 0.5
  x[, 2] <- exp(1.5 * x[, 2])
  x[, 3] <- round(x[, 3])
  x[sample(n * p, p)] <- rnorm(p, sd = 30)
  for (j in seq_len(p)) x[sample(n, gaps[j]), j] <- NA
  round(x, 3)
}
X <- dirty_table(7, c(0, 1, 2, 0, 3, 5, 9))
Y <- dirty_table(4, c(0, 4, 1, 7))

# Column 1 has zero MAD except on the rows of column 3; column 2 only on those of column 4.
floored <- round(matrix(rnorm(n * 5), n), 3)
floored[1:22, 1] <- 0
floored[1:19, 2] <- 1
floored[1:8, 3] <- NA
floored[33:41, 4] <- NA
tables <- list(
  X = X, Y = Y, floored = floored, floored_in_pairs = floored[, -1],
  full = round(matrix(rt(n * 5, 2), n), 3), constant = cbind(Y, 2.5)
)

uses <- c(pairwise = "pairwise.complete.obs", propagate = "everything", raise = "all.obs")
on_side <- function(option, side) isTRUE(option) || identical(option, side)
option_or <- function(option, default) if (is.null(option)) default else option

run <- function(name, x, y = NULL, ...) {
  options <- list(...)
  shared <- list(
    x = tables[[x]], y = if (!is.null(y)) tables[[y]],
    use = uses[[option_or(options$missing, "pairwise")]],
    quick = option_or(options$quick, 0),
    cosine = isTRUE(options$cosine),
    cosineX = on_side(options$cosine, "x"), cosineY = on_side(options$cosine, "y")
  )
  robust <- option_or(options$robust, TRUE)
  own <- if (name == "bicor") list(
    robustX = on_side(robust, "x"), robustY = on_side(robust, "y"),
    maxPOutliers = option_or(options$max_p_outliers, 1),
    pearsonFallback = option_or(options$pearson_fallback, "individual")
  )
  call <- function(arguments) suppressWarnings(do.call(getExportedValue("WGCNA", name), arguments))
  result <- call(c(shared, own))
  # With gaps and one uncentred side, WGCNA's cor disagrees with its own result on the shared
  # rows, so those are what it is given.
  if (name == "cor" && is.character(options$cosine) && shared$quick == 0) {
    for (i in seq_len(nrow(result))) for (j in seq_len(ncol(result))) {
      rows <- complete.cases(shared$x[, i], shared$y[, j])
      result[i, j] <- call(modifyList(shared, list(x = shared$x[rows, i], y = shared$y[rows, j])))
    }
  }
  list(name = name, X = x, Y = y, options = options, result = result)
}

cases <- list()
add <- function(...) cases[[length(cases) + 1]] <<- run(...)

for (y in list(NULL, "Y")) {
  sides <- if (is.null(y)) list(FALSE, TRUE) else list(FALSE, TRUE, "x", "y")
  for (quick in c(0, 0.06, 0.15, 1)) for (cosine in sides) {
    if (is.logical(cosine) || quick %in% 0:1) add("cor", "X", y, quick = quick, cosine = cosine)
    for (p in c(1, 0.05)) add("bicor", "X", y, quick = quick, cosine = cosine, max_p_outliers = p)
  }
  for (p in c(0.01, 0.2, 0.49, 0.5)) add("bicor", "X", y, max_p_outliers = p)
  add("cor", "X", y, missing = "propagate")
}
for (name in c("cor", "bicor")) add(name, "full", missing = "raise")
for (fallback in c("individual", "all", "none")) add("bicor", "constant", "X", pearson_fallback = fallback)
for (robust in list(FALSE, "x", "y")) for (quick in c(0, 0.06)) for (cosine in c(FALSE, TRUE)) {
  add("bicor", "X", "Y", robust = robust, quick = quick, cosine = cosine)
}
for (fallback in c("individual", "all", "none")) for (quick in c(0, 0.2)) {
  for (x in c("floored", "floored_in_pairs")) {
    add("bicor", x, pearson_fallback = fallback, quick = quick)
    add("bicor", x, pearson_fallback = fallback, quick = quick, cosine = TRUE)
    add("bicor", x, "Y", pearson_fallback = fallback, quick = quick)
    add("bicor", "Y", x, pearson_fallback = fallback, quick = quick, max_p_outliers = 0.1)
  }
}

write_reference("correlation.json", "WGCNA", list(
  tables = tables, cases = cases, bicov_weights = bicovWeights(X)
))
