from .synthetic.dump import SyntheticDump, synthetic_dump

__all__ = ["SyntheticDump", "synthetic_dump"]
