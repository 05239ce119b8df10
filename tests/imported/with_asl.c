/* Prints what ASL makes of a .nl file at its start: the rows and the objective, their dense
   gradients, and the lower triangle of the Hessian of 1 * row 0 + 2 * row 1 + ... */
#include "asl_pfgh.h"

int main(int argc, char **argv) {
    ASL *asl = ASL_alloc(ASL_read_pfgh);
    FILE *file = jac0dim(argv[1], strlen(argv[1]));
    X0 = M1alloc(n_var * sizeof(real));
    pfgh_read(file, ASL_findgroups);
    real weights[n_con + 1], gradient[n_var], hessian[n_var * n_var];
    for (int i = 0; i <= n_con; i++) {
        weights[i] = i + 1;
        printf("%.17g\n", i < n_con ? conival(i, X0, 0) : objval(0, X0, 0));
    }
    for (int i = 0; i <= n_con; i++) {
        if (i < n_con) congrd(i, X0, gradient, 0);
        else objgrd(0, X0, gradient, 0);
        for (int j = 0; j < n_var; j++) printf("%.17g\n", gradient[j]);
    }
    fullhes(hessian, n_var, -1, weights + n_con, weights);
    for (int i = 0; i < n_var; i++)
        for (int j = 0; j <= i; j++) printf("%.17g\n", hessian[i * n_var + j]);
    return 0;
}
