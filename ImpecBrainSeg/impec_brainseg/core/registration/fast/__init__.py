"""The default back end: an affine and a smooth displacement field, fitted together by Gauss-Newton."""
