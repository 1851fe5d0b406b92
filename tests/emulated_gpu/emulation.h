// Enough of CUDA to run a generated project on the processor. A launch is a loop over its threads, last to first.
// Fresh memory is filled with NaN, and a copy in the wrong direction or past the end of an allocation is an error.
#pragma once
#include <cassert>
#include <cmath>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <iostream>
#include <map>
#include <vector>

#define __CUDACC__
#define CURAND_H_
#define __host__
#define __device__
#define __global__
#define __forceinline__ inline
#define __launch_bounds__(threads)

struct dim3 { unsigned x; };
inline dim3 threadIdx, blockIdx, blockDim;

template <class Thread> void emulate(const char *kernel, unsigned blocks, unsigned threads, Thread thread) {
    if (const char *log = getenv("EMULATED_LAUNCHES")) {
        FILE *file = fopen(log, "a");
        fprintf(file, "%s %s %u\n", kernel, getenv("CUDA_VISIBLE_DEVICES"), blocks * threads);
        fclose(file);
    }
    blockDim.x = threads;
    for (blockIdx.x = blocks; blockIdx.x--;)
        for (threadIdx.x = threads; threadIdx.x--;) thread();
}

template <class T> T atomicAdd(T *place, T more) { return (*place += more) - more; }
template <class T> void atomicMin(T *place, T other) { *place = other < *place ? other : *place; }
inline long long __double_as_longlong(double x) { long long bits; memcpy(&bits, &x, 8); return bits; }
inline double __longlong_as_double(long long bits) { double x; memcpy(&x, &bits, 8); return x; }
template <class T> T atomicCAS(T *place, T expected, T other) { T old = *place; return *place = old == expected ? other : old, old; }
inline double __ldca(const double *place) { return *place; }
inline void __syncthreads() {}
inline void __threadfence() {}

enum cudaError { cudaSuccess, cudaErrorInvalidValue };
enum cudaMemcpyKind { cudaMemcpyHostToDevice, cudaMemcpyDeviceToHost, cudaMemcpyDeviceToDevice };
enum { cudaLimitMallocHeapSize };
struct cudaDeviceProp {
    int maxThreadsPerBlock = 1024, maxThreadsPerMultiProcessor = 2048, sharedMemPerBlock = 49152, warpSize = 32;
};

inline std::map<const void *, size_t> allocated;
inline bool is_on_gpu(const void *start, size_t size) { return allocated.count(start) && size <= allocated[start]; }

inline cudaError cudaMalloc(void **place, size_t size) {
    allocated[*place = memset(malloc(size + 1), 0xff, size)] = size;
    return cudaSuccess;
}
inline cudaError cudaFree(void *place) { return allocated.erase(place), free(place), cudaSuccess; }
inline cudaError cudaMemcpy(void *to, const void *from, size_t size, cudaMemcpyKind kind) {
    if (is_on_gpu(to, size) != (kind != cudaMemcpyDeviceToHost) || is_on_gpu(from, size) != (kind != cudaMemcpyHostToDevice))
        return cudaErrorInvalidValue;
    return memcpy(to, from, size), cudaSuccess;
}
template <class T> cudaError cudaMemcpyToSymbol(T &to, const void *from, size_t size) {
    return memcpy(&to, from, size), cudaSuccess;
}
inline cudaError cudaMemGetInfo(size_t *free, size_t *total) { return *free = *total = 1UL << 33, cudaSuccess; }
inline const char *cudaGetErrorString(cudaError) { return "invalid argument"; }
#define SUCCEEDS(name, status) template <class... Arguments> auto name(Arguments...) { return status; }
SUCCEEDS(cudaSetDevice, cudaSuccess)
SUCCEEDS(cudaGetDeviceProperties, cudaSuccess)
SUCCEEDS(cudaDeviceSetLimit, cudaSuccess)
SUCCEEDS(cudaDeviceSynchronize, cudaSuccess)
SUCCEEDS(cudaGetLastError, cudaSuccess)
SUCCEEDS(cudaProfilerStop, cudaSuccess)

// brian2cuda sets up cuRAND, from which the kernel draws nothing.
enum curandStatus_t {
    CURAND_STATUS_SUCCESS, CURAND_STATUS_ALLOCATION_FAILED, CURAND_STATUS_ARCH_MISMATCH, CURAND_STATUS_INTERNAL_ERROR,
    CURAND_STATUS_DOUBLE_PRECISION_REQUIRED, CURAND_STATUS_INITIALIZATION_FAILED, CURAND_STATUS_LAUNCH_FAILURE,
    CURAND_STATUS_LENGTH_NOT_MULTIPLE, CURAND_STATUS_NOT_INITIALIZED, CURAND_STATUS_OUT_OF_RANGE,
    CURAND_STATUS_PREEXISTING_FAILURE, CURAND_STATUS_TYPE_ERROR, CURAND_STATUS_VERSION_MISMATCH
};
enum { CURAND_RNG_PSEUDO_DEFAULT };
typedef void *curandGenerator_t;
struct curandState {};
SUCCEEDS(curand_init, CURAND_STATUS_SUCCESS)
SUCCEEDS(curandCreateGenerator, CURAND_STATUS_SUCCESS)
SUCCEEDS(curandDestroyGenerator, CURAND_STATUS_SUCCESS)
SUCCEEDS(curandSetGeneratorOffset, CURAND_STATUS_SUCCESS)
SUCCEEDS(curandSetPseudoRandomGeneratorSeed, CURAND_STATUS_SUCCESS)
SUCCEEDS(curandGenerateNormalDouble, CURAND_STATUS_INTERNAL_ERROR)
SUCCEEDS(curandGenerateUniformDouble, CURAND_STATUS_INTERNAL_ERROR)
SUCCEEDS(curandGeneratePoisson, CURAND_STATUS_INTERNAL_ERROR)

namespace thrust {
template <class T> using host_vector = std::vector<T>;
template <class T> using device_vector = std::vector<T>;
}
