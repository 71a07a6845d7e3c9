# The BLAS and LAPACK routines that kernels call. ext/common/blas.pyx finds them in SciPy.
# This file is here, and not in ext/, so that kernels can cimport it by the module's full name.

cdef void (*dgemm)(
    char* transa, char* transb, int* m, int* n, int* k, double* alpha, double* a, int* lda,
    double* b, int* ldb, double* beta, double* c, int* ldc
) noexcept nogil
cdef void (*dgemv)(
    char* trans, int* m, int* n, double* alpha, double* a, int* lda, double* x, int* incx,
    double* beta, double* y, int* incy
) noexcept nogil
cdef void (*dsyrk)(
    char* uplo, char* trans, int* n, int* k, double* alpha, double* a, int* lda, double* beta,
    double* c, int* ldc
) noexcept nogil
cdef void (*dtrmm)(
    char* side, char* uplo, char* transa, char* diag, int* m, int* n, double* alpha, double* a,
    int* lda, double* b, int* ldb
) noexcept nogil
cdef void (*dtrsm)(
    char* side, char* uplo, char* transa, char* diag, int* m, int* n, double* alpha, double* a,
    int* lda, double* b, int* ldb
) noexcept nogil
cdef void (*dtrsv)(
    char* uplo, char* trans, char* diag, int* n, double* a, int* lda, double* x, int* incx
) noexcept nogil

cdef void (*dgesvd)(
    char* jobu, char* jobvt, int* m, int* n, double* a, int* lda, double* s, double* u, int* ldu,
    double* vt, int* ldvt, double* work, int* lwork, int* info
) noexcept nogil
cdef void (*dormtr)(
    char* side, char* uplo, char* trans, int* m, int* n, double* a, int* lda, double* tau,
    double* c, int* ldc, double* work, int* lwork, int* info
) noexcept nogil
cdef void (*dpotrf)(
    char* uplo, int* n, double* a, int* lda, int* info
) noexcept nogil
cdef void (*dstedc)(
    char* compz, int* n, double* d, double* e, double* z, int* ldz, double* work, int* lwork,
    int* iwork, int* liwork, int* info
) noexcept nogil
cdef void (*dsytrd)(
    char* uplo, int* n, double* a, int* lda, double* d, double* e, double* tau, double* work,
    int* lwork, int* info
) noexcept nogil
cdef void (*sormtr)(
    char* side, char* uplo, char* trans, int* m, int* n, float* a, int* lda, float* tau, float* c,
    int* ldc, float* work, int* lwork, int* info
) noexcept nogil
cdef void (*sstedc)(
    char* compz, int* n, float* d, float* e, float* z, int* ldz, float* work, int* lwork,
    int* iwork, int* liwork, int* info
) noexcept nogil
cdef void (*ssytrd)(
    char* uplo, int* n, float* a, int* lda, float* d, float* e, float* tau, float* work, int* lwork,
    int* info
) noexcept nogil
