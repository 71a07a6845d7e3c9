import sys
from pathlib import Path

if __name__ == "__main__":
    root = Path(__file__).resolve().parents[2]
    # Python put this folder first, where its modules would hide others of the same name.
    sys.path[:1] = [str(root / "benchmarks"), str(root / "tests" / "calibration")]

    from compare.command import main

    sys.exit(main())
