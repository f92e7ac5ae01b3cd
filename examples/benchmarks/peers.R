# Times one expression on one matrix, and writes its result. Called by peers.py.
arguments <- commandArgs(trailingOnly = TRUE)
names(arguments) <- c("package", "expression", "folder", "rows", "columns", "threads", "repeats")
file <- function(name) file.path(arguments["folder"], name)
size <- as.integer(arguments[c("rows", "columns")])

suppressMessages(library(arguments["package"], character.only = TRUE))
if (arguments["package"] == "WGCNA") allowWGCNAThreads(max(2, as.integer(arguments["threads"])))
x <- matrix(readBin(file("input"), "double", prod(size)), size[1])
x[is.nan(x)] <- NA

seconds <- Inf
for (k in seq_len(as.integer(arguments["repeats"]))) {
  timing <- system.time(result <- suppressWarnings(eval(parse(text = arguments["expression"]))))
  seconds <- min(seconds, timing["elapsed"])
}
writeBin(c(seconds, as.double(t(result))), file("output"))
