VERSION: str
COMPILER: str
HAS_OPENMP: bool
BUILDS: list[str]
V4_KERNELS: list[str]
