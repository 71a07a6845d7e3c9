"""Takes the routines of blas.pxd from SciPy, once for all kernels.

A cimport of SciPy's own declarations does the same, but Cython then parses 1,500 of them for each
kernel, and the build must install SciPy. That adds half to the time to install.
"""

from scipy.linalg import cython_blas, cython_lapack

from cpython.pycapsule cimport PyCapsule_GetName, PyCapsule_GetPointer


cdef void bind(void* routine, module, str name) except *:
    capsule = module.__pyx_capi__[name]
    cdef const char* signature = PyCapsule_GetName(capsule)
    if b" int *" not in <bytes>signature:
        raise ImportError(f"hullcert needs a SciPy whose {name} takes 32-bit integers")
    (<void**>routine)[0] = PyCapsule_GetPointer(capsule, signature)


bind(&dgemm, cython_blas, "dgemm")
bind(&dgemv, cython_blas, "dgemv")
bind(&dsyrk, cython_blas, "dsyrk")
bind(&dtrmm, cython_blas, "dtrmm")
bind(&dtrsm, cython_blas, "dtrsm")
bind(&dtrsv, cython_blas, "dtrsv")

bind(&dgesvd, cython_lapack, "dgesvd")
bind(&dormtr, cython_lapack, "dormtr")
bind(&dpotrf, cython_lapack, "dpotrf")
bind(&dstedc, cython_lapack, "dstedc")
bind(&dsytrd, cython_lapack, "dsytrd")
bind(&sormtr, cython_lapack, "sormtr")
bind(&sstedc, cython_lapack, "sstedc")
bind(&ssytrd, cython_lapack, "ssytrd")
