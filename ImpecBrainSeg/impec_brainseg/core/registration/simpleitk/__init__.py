"""The IMPEC paper's back end, in SimpleITK."""
