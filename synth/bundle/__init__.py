"""The folder that `graphtide generate` writes, which needs no Python to use."""

from .contents import BundleFile, bundle_files, check_files, write_bundle, write_files

__all__ = ["BundleFile", "bundle_files", "check_files", "write_bundle", "write_files"]
