# rattler-build build --recipe conda --output-dir dist/conda
package:
  name: kdbridge
  version: 0.3.0

source:
  path: ..

build:
  number: 0
  script: python -m pip install --no-deps --no-build-isolation .
  python:
    entry_points:
      - kdbridge = kdbridge.cli:main

requirements:
  build:
    - ${{ compiler('cxx') }}
    - ${{ stdlib('c') }}
  host:
    - python
    - pip
    - setuptools >=77
    - pybind11 >=2.13
  run:
    - python
    - r-base
    - r-ks
    - rpy2
    - gdal
    - libgdal-netcdf
    - libgdal-jp2openjpeg
    - numpy >=1.26
    - scipy >=1.11.4
    - pyproj >=3.6
    - shapely >=2.1
    - matplotlib-base >=3.8.4
    - contourpy >=1.2
    - click >=8.2
    - tqdm >=4.66
    # Lower than pip's bound, which no conda-forge build that was tried meets. Only GDAL's ODS files need 0.11.
    - python-calamine >=0.4
    - charset-normalizer >=3
    - threadpoolctl >=3
    - ducc0 >=0.35
    - jinja2 >=3.1
    - cloudpickle >=3
    - typing_extensions >=4.7

tests:
  - script:
      - kdbridge doctor

about:
  summary: Vent density, hazard, clustering and kriging on any planet, with bandwidths from R's ks
  license: MIT
  license_file: LICENSE
