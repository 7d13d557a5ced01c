# From the top of the checkout:
#   conda env create -f docker/environment.yml && conda run -n thtlaplace pip install --no-deps .
name: thtlaplace
channels: [conda-forge]
dependencies:
  - python>=3.11
  - fenics-dolfinx=0.11
  - petsc=*=*real*
  - petsc4py
  - mpich
  - c-compiler
  - h5netcdf
  - h5py
  - jinja2
  - matplotlib-base
  - meshio
  - numpy
  - openpyxl
  - pint>=0.24.4
  - pydantic>=2.7
  - pyproj
  - rich
  - scipy>=1.13
  - threadpoolctl
  - tifffile
  - xlrd
  - xarray
  - pip
