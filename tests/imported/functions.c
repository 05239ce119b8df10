/* Imported functions for the tests. It needs funcadd.h, from ASL. */
#include <math.h>
#include <string.h>
#include <unistd.h>

#include "funcadd.h"

/* x^2 y + exp(y z) */
static real blend(arglist *al) {
    real x = al->ra[0], y = al->ra[1], z = al->ra[2], e = exp(y * z);
    if (al->derivs) {
        real slopes[] = {2 * x * y, x * x + z * e, y * e};
        memcpy(al->derivs, slopes, sizeof slopes);
    }
    if (al->hes) {
        real triangle[] = {2 * y, 2 * x, z * z * e, 0, e + y * z * e, y * y * e};
        memcpy(al->hes, triangle, sizeof triangle);
    }
    return x * x * y + e;
}

/* The squared distance of its real arguments from a weighted length of its strings. */
static real away(arglist *al) {
    real length = 0, total = 0;
    for (int i = 0; i < al->n; i++)
        if (al->at[i] < 0) length += (i + 1) * strlen(al->sa[-(al->at[i] + 1)]);
    for (int j = 0; j < al->nr; j++) {
        total += (al->ra[j] - length) * (al->ra[j] - length);
        if (al->derivs) al->derivs[j] = 2 * (al->ra[j] - length);
        for (int i = 0; al->hes && i <= j; i++) al->hes[i + j * (j + 1) / 2] = 2 * (i == j);
    }
    return total;
}

/* x - n log x. Like GSL's functions, it has no derivative for its whole argument. */
static real dip(arglist *al) {
    AmplExports *ae = al->AE;
    real n = al->ra[0], x = al->ra[1];
    if (x <= 0) {
        al->Errmsg = TempMem(al->TMI, 64);
        snprintf(al->Errmsg, 64, "%g is not %s", x, (char *)al->funcinfo);
        return 0;
    }
    if (al->derivs && !(al->dig && al->dig[0])) al->Errmsg = "'n is whole";
    if (al->derivs) al->derivs[1] = 1 - n / x;
    if (al->hes) al->hes[2] = n / (x * x);
    return x - n * log(x);
}

/* (x - 3)^2, until the mishap that the environment asks for. */
static real fragile(arglist *al) {
    AmplExports *ae = al->AE;
    const char *mishap = getenv("MISHAP"), *marker = getenv("EXIT_MARKER");
    real x = al->ra[0];
    /* With a marker, only a process that starts after the first has ended is hit. */
    if (mishap && (marker ? !access(marker, F_OK) : x > 2)) {
        while (!strcmp(mishap, "hang")) sleep(1);
        *(volatile int *)0 = 1;
    }
    if (al->derivs) al->derivs[0] = 2 * (x - 3);
    if (al->hes) al->hes[0] = 2;
    return (x - 3) * (x - 3);
}

/* (x - 2)^4. It fills in its derivatives unasked, and says of one what WITHHELD holds. */
static real careless(arglist *al) {
    AmplExports *ae = al->AE;
    real d = al->ra[0] - 2;
    al->derivs[0] = 4 * d * d * d;
    al->hes[0] = 12 * d * d;
    al->Errmsg = getenv("WITHHELD");
    return d * d * d * d;
}

static void leave(void *data) {
    AmplExports *ae = data;
    const char *marker = getenv("EXIT_MARKER");
    if (marker) ae->Fclose(ae->Fopen(marker, "w"));
}

void funcadd(AmplExports *ae) {
    addfunc("blend", blend, FUNCADD_REAL_VALUED, 3, 0);
    addfunc("away", away, FUNCADD_STRING_ARGS, -2, 0);
    addfunc("dip", dip, FUNCADD_REAL_VALUED, 2, "positive");
    addfunc("fragile", fragile, FUNCADD_REAL_VALUED, 1, 0);
    addfunc("careless", careless, FUNCADD_REAL_VALUED, 1, 0);
    at_exit(leave, ae);
}
