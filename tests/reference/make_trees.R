# Writes trees.json: trees, dynamic cuts, overlaps and scale-free fits from R.
#
#   apt-get install r-cran-wgcna r-cran-flashclust r-cran-dynamictreecut r-cran-jsonlite
#   Rscript tests/reference/make_trees.R

suppressMessages({library(WGCNA); library(dynamicTreeCut)})
script <- sub("--file=", "", grep("--file=", commandArgs(), value = TRUE))
source(file.path(dirname(script), "write_reference.R"))
set.seed(2008)

points <- round(matrix(rnorm(30 * 3), 30), 4)
sizes <- sample(9, 30, replace = TRUE)
trees <- list()
common <- c("single", "complete", "average", "mcquitty", "centroid", "median")
methods <- list(stats = c(common, "ward.D", "ward.D2"), flashClust = c(common, "ward"))
for (package in names(methods)) for (method in methods[[package]]) for (sized in c(FALSE, TRUE)) {
  # R's centroid and median expect squared distances.
  power <- if (method %in% c("centroid", "median")) 2 else 1
  tree <- getExportedValue(package, "hclust")(dist(points)^power, method, if (sized) sizes)
  trees[[length(trees) + 1]] <- list(
    package = package, method = if (method == "ward") "ward.D" else method, sized = sized,
    merge = tree$merge, height = tree$height^(1 / power)
  )
}

centres <- matrix(rnorm(12 * 4, sd = 2), 12)
blobs <- round(centres[sample(12, 250, TRUE, 1:12), ] + matrix(rt(250 * 4, 4), 250) * 0.7, 5)
cuts <- list()
for (method in c("average", "complete")) for (size in c(5, 12)) for (deep in 0:4) {
  for (pam in c("off", "tree", "free")) {
    height <- if (size == 5) 6
    labels <- cutreeHybrid(
      stats::hclust(dist(blobs), method), as.matrix(dist(blobs)), cutHeight = height,
      minClusterSize = size, deepSplit = deep, pamStage = pam != "off",
      pamRespectsDendro = pam == "tree", verbose = 0
    )$labels
    cuts[[length(cuts) + 1]] <- list(method = method, labels = unname(labels), options = list(
      min_cluster_size = size, deep_split = deep, cut_height = height, pam = pam != "off",
      pam_respects_tree = pam == "tree"
    ))
  }
}

X <- round(matrix(rnorm(30 * 3), 30) %*% matrix(rnorm(3 * 80)^3 / 3, 3) + rnorm(30 * 80), 3)
X[sample(length(X), 30)] <- NA
networks <- sapply(c("unsigned", "signed", "signed hybrid"), simplify = FALSE, function(type) {
  adjacency <- adjacency(X[, 1:15], type = type, power = 4.5, corFnc = "bicor")
  capture.output(fit <- pickSoftThreshold(X, networkType = type)$fitIndices)
  list(overlap = TOMsimilarity(adjacency, verbose = 0), fit = as.list(fit))
})

write_reference("trees.json", c("stats", "flashClust", "dynamicTreeCut", "WGCNA"), list(
  points = points, sizes = sizes, trees = trees, blobs = blobs, cuts = cuts, X = X, networks = networks
))
