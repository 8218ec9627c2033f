# Add kdbridge itself with `pip install --no-deps .`
name: kdbridge
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python>=3.11
  - pip
  - cxx-compiler
  - r-base
  - r-ks
  - rpy2
  - gdal
  - libgdal-netcdf
  - libgdal-jp2openjpeg
  - numpy>=1.26
  - scipy>=1.11.4
  - pyproj>=3.6
  - shapely>=2.1
  - matplotlib-base>=3.8.4
  - contourpy>=1.2
  - click>=8.2
  - tqdm>=4.66
  - charset-normalizer>=3
  - threadpoolctl>=3
  - ducc0>=0.35
  - jinja2>=3.1
  - cloudpickle>=3
  - typing_extensions>=4.7
  - pip:
      - python-calamine>=0.11
