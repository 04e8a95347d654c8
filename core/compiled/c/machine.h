/* A small machine that runs a recorded computation on rows of numbers. It is C99, and allocates nothing.
 *
 * Each query has one or more lanes. The first holds the values, and each other one their derivative in some
 * direction. A register holds `width` numbers for each lane of each query, in that order.
 */
#include <math.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#if defined(__clang__)
#pragma clang diagnostic ignored "-Wpass-failed" /* for a loop that it leaves as it is */
#define INDEPENDENT _Pragma("clang loop vectorize(assume_safety)")
#elif defined(__GNUC__)
#define INDEPENDENT _Pragma("GCC ivdep")
#else
#define INDEPENDENT
#endif
#if defined(__GNUC__) && (defined(__clang__) || __GNUC__ >= 9)
#if defined(__AVX__)
#define PACKED 4
#else
#define PACKED 2
#endif
#if defined(__AVX512F__)
#define WIDE 8
#else
#define WIDE PACKED
#endif
/* A `wide` is used only where its size cannot change a result. */
typedef double pack __attribute__((vector_size(8 * PACKED), aligned(8), may_alias));
typedef double wide __attribute__((vector_size(8 * WIDE), aligned(8), may_alias));
#define UNROLLED static inline __attribute__((always_inline))
#define OWN_FRAME static __attribute__((noinline))
#define ALIGNED __attribute__((aligned(64)))
#define PREFETCH(address) __builtin_prefetch(address, 0, 2)
#define WHOLE _Pragma("GCC unroll 16")
#define FOURFOLD _Pragma("GCC unroll 4")
#define ITEM(vector, k) (vector)[k]
#else
#define PACKED 1
#define WIDE 1
typedef double pack, wide;
#define UNROLLED static inline
#define OWN_FRAME static
#define ALIGNED
#define PREFETCH(address) (void)(address)
#define WHOLE
#define FOURFOLD
#define ITEM(vector, k) (vector)
#endif
#define FOR(i, count) for (ptrdiff_t i = 0; i < (count); i++)
#define LARGER(a, b) ((a) > (b) ? (a) : (b))
#define SMALLER(a, b) ((a) < (b) ? (a) : (b))

enum kind {
    ADD, SUBTRACT, MULTIPLY, DIVIDE, MAXIMUM, MINIMUM, GREATER, POWER, /* a width of 1 is repeated */
    KEEP,            /* second where first is not 0, and else 0, even for NaN */
    FADE,            /* from first to second, as their size passes a midpoint; table: that, and its inverse */
    EXP, LOG, LOG1P, TANH, SIN, RINT, SQRT,
    SCALED_SINH,     /* table: a factor for the result, and a limit on the size of first */
    SCALED_EXPIT,    /* table: a factor for the result, and what is added then */
    TAKE,            /* first[table]; sizes: height, width and start of a matrix, if that transposes it */
    JOIN,            /* first, then second */
    ADD_AT,          /* first, with second added at the places in table */
    PRODUCT,         /* of matrices; sizes: count, height, inner, width */
    DISTANCES,       /* squared, from first to each column of table; no derivatives */
    FEATURES,        /* the place and the factors that KERNEL takes, of the point in first */
    KERNEL,          /* between centres and the place in first, with factors in second; sizes: family */
    LARGEST,         /* of each line; sizes: lines, length */
    RUNNING_LARGEST, /* along each line */
    LAST_BELOW,      /* for each of second, the last of its line in first that is no larger */
    GATHER,          /* the items that second names, of its line in first; sizes: lines, items, item's width */
    POLAR,           /* the nearest matrix with orthonormal columns; sizes: height, width */
    BRANCH,          /* the programs in table of first, weighted by second if there is one */
    TO_GRID,         /* from nodes in first and values in second; sizes: lines, nodes, length, is it limited */
    RESAMPLE,        /* nodes and then places in first, values in second; sizes: nodes, places, a value's width */
    FOREIGN,         /* the function that table points to, of first */
    /* These carry weights backwards, for a gradient, and have one lane. */
    SCATTER,         /* GATHER of the indices in second, for the weights in first */
    OVERLAPS,        /* PRODUCT with the right one in second, for the weights in first */
    FROM_GRID,       /* TO_GRID of the nodes and then values in first, for the weights in second */
    POLAR_SLOPE      /* POLAR of first, for the weights in second */
};

/* In place of an offset. From FIRST_STRIP down are the registers that exist only within a chain. */
enum { OUTPUT = -1, FIRST_INPUT = -2, SECOND_INPUT = -3, FIRST_STRIP = -4 };

struct operand {
    const void *constant; /* or else it is a register */
    ptrdiff_t is_single;  /* in precision */
    ptrdiff_t offset, width;
};

struct instruction {
    ptrdiff_t kind;
    struct operand result, first, second;
    ptrdiff_t sizes[4];
    const void *table;
};

struct program {
    ptrdiff_t length;
    const struct instruction *instructions;
    ptrdiff_t first_width, second_width, width;
    ptrdiff_t own, scratch; /* numbers for each lane of each query: in registers, and in all */
    ptrdiff_t together;     /* queries that are best run at once */
};

typedef void foreign(ptrdiff_t queries, ptrdiff_t lanes, const double *first, double *result);

/* Where the numbers of some queries lie. Registers below `early` were filled for a larger batch, of so many `rows`,
 * of which the first `skipped` belong to other queries. */
struct frame {
    ptrdiff_t queries, lanes;
    const double *first, *second;
    double *result, *registers, *work;
    ptrdiff_t early, rows, skipped;
    double *batch;
};

static double *register_of(const struct frame *f, const struct operand *operand)
{
    if (operand->offset >= f->early) return f->registers + (operand->offset - f->early) * f->queries * f->lanes;
    return operand->offset >= 0 ? f->batch + operand->offset * f->rows + f->skipped * operand->width : f->result;
}

static const double *numbers_of(const struct frame *f, const struct operand *operand)
{
    if (operand->constant) return operand->constant;
    return operand->offset == FIRST_INPUT ? f->first : operand->offset == SECOND_INPUT ? f->second : register_of(f, operand);
}

/* One instruction at work. */
struct task {
    const struct instruction *is;
    ptrdiff_t queries, lanes;
    const double *first, *second;
    double *result, *work;
};

/* A whole number from 0 to `last`, whatever the value is. */
static ptrdiff_t index_within(double value, ptrdiff_t last)
{
    return (ptrdiff_t)(value > 0 ? SMALLER(value, (double)last) : 0);
}

static void copy(double *to, const double *from, ptrdiff_t count)
{
    if (count < 4) FOR(i, count) to[i] = from[i];
    else if (to != from) memcpy(to, from, (size_t)count * sizeof *to);
}
