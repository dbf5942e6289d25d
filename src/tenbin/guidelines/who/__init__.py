"""The WHO guide for economic evaluations of immunization programmes."""
