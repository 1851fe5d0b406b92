#!/bin/sh
# Build a brian2cuda project. It always links cuRAND, which some toolkits come without and pip can supply.
set -e
cd "$(dirname "$0")"
PATH="${CUDA_PATH:+$CUDA_PATH/bin:}$PATH"
curand=$("${PYTHON:-python3}" -c '
import glob, nvidia
print(sorted(found for root in nvidia.__path__ for found in glob.glob(glob.escape(root) + "/*/lib/libcurand.so.*"))[0])
' 2>/dev/null) || curand=
if [ -n "$curand" ]; then
    ln -sf "$curand" libcurand.so
    folder=$(dirname "$curand")
    export CPATH="$folder/../include${CPATH:+:$CPATH}" LIBRARY_PATH="$PWD${LIBRARY_PATH:+:$LIBRARY_PATH}"
    export NVCC_APPEND_FLAGS="$NVCC_APPEND_FLAGS -Xlinker \"-rpath=$folder\""
fi
make -j2
