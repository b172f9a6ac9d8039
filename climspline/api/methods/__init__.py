"""The methods of `Fit`, as one base class for each subject."""
