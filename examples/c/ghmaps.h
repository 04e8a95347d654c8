/* Calls a ghmaps model from C or C++, over one connection. Link with -lcurl. */
#ifndef GHMAPS_H
#define GHMAPS_H

#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define GHMAPS_MAX_RANK 8

typedef struct ghmaps ghmaps;

typedef struct {
    const double *values; /* valid until the next call */
    int64_t shape[GHMAPS_MAX_RANK]; /* as uploaded, in either order; 1 past `rank` */
    int rank;
    int outside; /* nonzero if the parameters lie beyond the training data */
    char error[1024];
} ghmaps_field;

/* `order` is 'C' for row-major values or 'F' for column-major ones. The server and its key are taken
 * from GHMAPS_URL and GHMAPS_API_KEY. Returns NULL if memory is short. Use one handle in each thread. */
ghmaps *ghmaps_open(const char *model, char order);

/* Returns 0, or -1 with the reason in `field->error`. */
int ghmaps_predict(ghmaps *model, const double *parameters, int count, ghmaps_field *field);

void ghmaps_close(ghmaps *model);

#ifdef __cplusplus
}
#endif
#endif
