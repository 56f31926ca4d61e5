"""Many runs on a system with exact answers, to measure the estimators."""
