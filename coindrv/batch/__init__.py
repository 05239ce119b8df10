"""Many runs: planned, resumed, spread over cores or a cluster, scored and tabulated."""
