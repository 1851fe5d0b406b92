"""Result files: NetCDF-4, with the settings of the run as JSON in the attributes."""

import os
from pathlib import Path

import xarray as xr

from brianhco.errors import InputError
from brianhco.files import PathLike, replacing
from brianhco.io.conventions import from_file_form, to_file_form
from brianhco.resources import require_disk, require_memory

FORMAT_VERSION = 1


def write_dataset(data: xr.Dataset, path: PathLike) -> None:
    with replacing(path) as temporary:
        require_disk(data.nbytes, "The result", path)
        try:
            with _store(temporary, "w") as store:
                to_file_form(data).dump_to_store(store)
        except RuntimeError as error:  # how HDF5 reports a full disk on closing
            raise OSError(str(error)) from None


def read_dataset(path: PathLike, attributes_only: bool = False) -> xr.Dataset:
    if not Path(path).is_file():
        raise InputError(f"There is no file {path}.")
    try:
        with _store(path, "r") as store:
            data = xr.open_dataset(store, decode_timedelta=False, decode_times=False)
            _check_version(data, path)
            if attributes_only:
                return xr.Dataset(attrs=data.attrs)
            require_memory(data.nbytes, str(path))
            return from_file_form(data.load())
    except InputError:
        raise
    except (OSError, ValueError, KeyError, RuntimeError) as error:
        raise InputError(f"{path} is not a BrianHCO result, or it is damaged ({str(error)[:120]}).") from None


def _store(path: PathLike, mode: str) -> xr.backends.H5NetCDFStore:
    """Without HDF5's lock, which some file systems refuse. A result never changes in place, so it needs none."""
    import h5netcdf

    return xr.backends.H5NetCDFStore(h5netcdf.File(os.fspath(path), mode, decode_vlen_strings=True, locking=False))


def _check_version(data: xr.Dataset, path: PathLike) -> None:
    if "format_version" not in data.attrs or "protocol" not in data.attrs:
        raise InputError(f"{path} is a NetCDF file, but not a BrianHCO result.")
    if int(data.attrs["format_version"]) > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {data.attrs['format_version']}, and this BrianHCO reads up to "
            f"{FORMAT_VERSION}; upgrade BrianHCO."
        )
