# The conda package: the library, its headers, the commands and the Python package. tools/conda.sh builds it.
context:
  version: ${{ env.get("BALLHARM_VERSION") }}

package:
  name: ballharm
  version: ${{ version }}

source:
  path: ../..

build:
  script:
    - export CMAKE_ARGS="$CMAKE_ARGS -DBALLHARM_STATIC_GSL=ON" CMAKE_GENERATOR=Ninja
    - $PYTHON -m pip install --no-deps --no-build-isolation .
    - cmake $CMAKE_ARGS -S . -B native -DBALLHARM_COMMAND=OFF -DCMAKE_INSTALL_PREFIX=$PREFIX -DCMAKE_INSTALL_LIBDIR=lib
    - cmake --build native --target install

requirements:
  build:
    - gcc_${{ target_platform }} 13.*
    - sysroot_${{ target_platform }} 2.28.*
    - cmake
    - ninja
  host:
    - python ${{ env.get("BALLHARM_PYTHON", default="3.12") }}.*
    - pip
    - scikit-build-core
    - bzip2
    - clfft
    - gsl
    - libpng
    - libzip
    - ocl-icd
    - opencl-headers
    - zlib
  run:
    - python
    - numpy
    - clfft
    - ocl-icd
    - ocl-icd-system # so that the GPU's driver in /etc/OpenCL/vendors is found too
    - opencl-headers
    - pocl-cpu >=6
    - mrcfile >=1.4
    - pandas <3 # which the older releases of starfile need
    - pillow >=10.1
    - starfile >=0.5.2
    - tqdm

about:
  summary: Ball harmonic transforms of 3-D volumes on OpenCL devices
