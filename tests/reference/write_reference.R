# Writes one reference file beside the calling script, with the versions that made it.
write_reference <- function(file, packages, content) {
  versions <- sapply(packages, function(name) paste(name, packageVersion(name)))
  source <- paste0(paste(versions, collapse = ", "), " on generated input; null is a missing value")
  jsonlite::write_json(
    c(list(source = source), content), file.path(dirname(script), file),
    digits = I(16), auto_unbox = TRUE, na = "null", null = "null"
  )
}
