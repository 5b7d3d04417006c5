"""Side by side with PyDynamic 2.5.1: python -m benchmarks.estimator_pydynamic [DATA_FOLDER]

The case is PyDynamic's own hydrophone example: 4,096 samples and 2,049 frequencies. PyDynamic is no
dependency. Unless this Python or the one named by --python has it, it is installed into a
throw-away environment.
"""

import argparse
import importlib.util
import subprocess
import sys
import tempfile
import time
import venv
import warnings
from pathlib import Path

import numpy as np

NOISE = 4e-4


def _read(data):
    folder = data / "hydrophone"
    record = np.loadtxt(folder / "output-padded.csv", delimiter=",", skiprows=1)
    table = np.loadtxt(folder / "response.csv", delimiter=",", skiprows=1)
    return record[:, 1], 1 / (record[1, 0] - record[0, 0]), table.T


def _pydynamic(data, out):
    """Runs in the Python that has PyDynamic."""
    with warnings.catch_warnings(action="ignore"):
        from PyDynamic.uncertainty import propagate_DFT as dft

    samples, _, (_, amplitude, u_amplitude, phase, u_phase) = _read(data)
    start = time.process_time()
    response, u_response = dft.AmpPhase2DFT(amplitude, phase, np.r_[u_amplitude, u_phase] ** 2)
    output, u_output = dft.GUM_DFT(samples, NOISE**2)
    estimate, covariance = dft.GUM_iDFT(*dft.DFT_deconv(response, output, u_response, u_output))
    seconds = time.process_time() - start
    np.savez(out, estimate=estimate, u=np.sqrt(np.diag(covariance)), seconds=seconds)


def _python_with_pydynamic(folder):
    if importlib.util.find_spec("PyDynamic"):
        return sys.executable
    venv.create(folder / "venv", with_pip=True)
    python = folder / "venv" / "bin" / "python"
    subprocess.run([python, "-m", "pip", "install", "--quiet", "PyDynamic==2.5.1"], check=True)
    return python


def _compare(data, theirs):
    from benchmarks.estimator_speed import best_seconds
    from estimators import Response, reconstruct

    samples, rate_hz, (frequency_hz, amplitude, u_amplitude, phase, u_phase) = _read(data)

    def ours():
        response = Response(frequency_hz, amplitude, phase, u_amplitude, u_phase, correlation=0)
        return reconstruct(
            samples, rate_hz, response, noise=NOISE, cutoff="none", boundary="periodic"
        )

    seconds, result = best_seconds(ours, 20), ours()
    difference = np.abs(result.estimate - theirs["estimate"]).max() / result.estimate.max()
    print(f"PyDynamic {theirs['seconds']:.1f} s, dyndaq {1e3 * seconds:.2f} ms of processor time")
    print(f"{theirs['seconds'] / seconds:,.0f} times faster")
    print(f"the estimates differ by {difference:.1e} of the peak")
    print(f"u differs by at most {np.abs(result.u / theirs['u'] - 1).max():.1e} of itself")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", nargs="?", type=Path)
    parser.add_argument("--python", help="a Python that has PyDynamic")
    parser.add_argument("--pydynamic-into", type=Path, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.pydynamic_into:
        _pydynamic(options.data, options.pydynamic_into)
        return
    from benchmarks.real_records import data_folder

    data = data_folder(options.data)
    with tempfile.TemporaryDirectory() as folder:
        python = options.python or _python_with_pydynamic(Path(folder))
        out = Path(folder) / "theirs.npz"
        subprocess.run([python, __file__, data, "--pydynamic-into", out], check=True)
        _compare(data, np.load(out))


if __name__ == "__main__":
    main()
