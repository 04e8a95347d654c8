/* caller MODEL ROW...: prints the field of each row, like 1.5,0.4, one line for each index of its first axis. */
#include <stdio.h>
#include <stdlib.h>

#include "ghmaps.h"

#define MAX_PARAMETERS 256

/* Returns how many numbers `text` holds, or 0 if it holds anything else. */
static int read_row(char *text, double *parameters) {
    for (int count = 1; count <= MAX_PARAMETERS; count++) {
        char *end;
        *parameters++ = strtod(text, &end);
        if (end == text) return 0;
        if (*end != ',') return *end ? 0 : count;
        text = end + 1;
    }
    return 0;
}

static void print_field(const ghmaps_field *field) {
    int64_t columns = 1;
    for (int axis = 1; axis < field->rank; axis++) columns *= field->shape[axis];
    for (int64_t i = 0; i < field->shape[0]; i++)
        for (int64_t j = 0; j < columns; j++)
            printf("%.17g%c", field->values[i * columns + j], j + 1 < columns ? ' ' : '\n');
}

int main(int argc, char **argv) {
    if (argc < 3) {
        fprintf(stderr, "Usage: %s MODEL ROW...\n", argv[0]);
        return 2;
    }
    ghmaps *model = ghmaps_open(argv[1], 'C');
    int failed = !model;
    for (int row = 2; row < argc && !failed; row++) {
        double parameters[MAX_PARAMETERS];
        ghmaps_field field;
        int count = read_row(argv[row], parameters);
        failed = !count || ghmaps_predict(model, parameters, count, &field);
        if (failed) {
            fprintf(stderr, "%s: %s\n", argv[row], count ? field.error : "write a row like 1.5,0.4");
        } else {
            if (field.outside) fprintf(stderr, "Warning: %s is outside the training data\n", argv[row]);
            print_field(&field);
        }
    }
    ghmaps_close(model);
    return failed;
}
