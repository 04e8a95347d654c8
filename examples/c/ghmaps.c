#include "ghmaps.h"

#include <curl/curl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

struct ghmaps {
    CURL *curl; /* keeps the connection open between calls */
    char *reply;
    size_t size, capacity;
};

static size_t on_body(char *bytes, size_t one, size_t count, void *context) {
    ghmaps *model = context;
    (void)one;
    if (model->size + count > model->capacity) {
        size_t capacity = 2 * (model->size + count);
        char *larger = realloc(model->reply, capacity);
        if (!larger) return 0;
        model->reply = larger;
        model->capacity = capacity;
    }
    if (count) memcpy(model->reply + model->size, bytes, count);
    model->size += count;
    return count;
}

static size_t on_header(char *bytes, size_t one, size_t count, void *context) {
    ghmaps_field *field = context;
    char line[256];
    (void)one;
    snprintf(line, sizeof line, "%.*s", (int)count, bytes);
    if (!strncasecmp(line, "Ghmaps-Outside:", 15)) field->outside = atoi(line + 15);
    if (!strncasecmp(line, "Ghmaps-Shape:", 13)) {
        /* Like "1,40,30": the number of rows asked for, then the field's shape. */
        for (char *comma = strchr(line, ','); comma && field->rank < GHMAPS_MAX_RANK; comma = strchr(comma + 1, ','))
            field->shape[field->rank++] = atoll(comma + 1);
    }
    return count;
}

ghmaps *ghmaps_open(const char *name, char order) {
    const char *server = getenv("GHMAPS_URL"), *key = getenv("GHMAPS_API_KEY");
    char url[2048];
    ghmaps *model = calloc(1, sizeof *model);
    if (!model || !(model->curl = curl_easy_init())) {
        free(model);
        return NULL;
    }
    if (!server || !*server) server = "http://127.0.0.1:8000";
    int length = (int)strlen(server) - (server[strlen(server) - 1] == '/');
    snprintf(url, sizeof url, "%.*s/v1/models/%s/predict?format=raw&order=%c", length, server, name, order);
    curl_easy_setopt(model->curl, CURLOPT_URL, url);
    curl_easy_setopt(model->curl, CURLOPT_TIMEOUT, 60L);
    curl_easy_setopt(model->curl, CURLOPT_NOSIGNAL, 1L);
    curl_easy_setopt(model->curl, CURLOPT_WRITEFUNCTION, on_body);
    curl_easy_setopt(model->curl, CURLOPT_WRITEDATA, model);
    curl_easy_setopt(model->curl, CURLOPT_HEADERFUNCTION, on_header);
    if (key && *key) {
        curl_easy_setopt(model->curl, CURLOPT_HTTPAUTH, CURLAUTH_BEARER);
        curl_easy_setopt(model->curl, CURLOPT_XOAUTH2_BEARER, key);
    }
    return model;
}

static CURLcode post(ghmaps *model, const double *parameters, int count) {
    char *body = malloc(32 + 26 * (size_t)count), *end = body;
    if (!body) return CURLE_OUT_OF_MEMORY;
    end += sprintf(end, "{\"parameters\": [[");
    for (int i = 0; i < count; i++) end += sprintf(end, "%s%.17g", i ? "," : "", parameters[i]);
    strcpy(end, "]]}");
    model->size = 0;
    curl_easy_setopt(model->curl, CURLOPT_POSTFIELDS, body);
    CURLcode code = curl_easy_perform(model->curl);
    free(body);
    return code;
}

int ghmaps_predict(ghmaps *model, const double *parameters, int count, ghmaps_field *field) {
    long status = 0;
    size_t bytes = sizeof(double);
    memset(field, 0, sizeof *field);
    for (int axis = 0; axis < GHMAPS_MAX_RANK; axis++) field->shape[axis] = 1;
    curl_easy_setopt(model->curl, CURLOPT_HEADERDATA, field);

    CURLcode code = post(model, parameters, count);
    curl_easy_getinfo(model->curl, CURLINFO_RESPONSE_CODE, &status);
    for (int axis = 0; axis < field->rank; axis++) bytes *= (size_t)field->shape[axis];
    if (code != CURLE_OK)
        snprintf(field->error, sizeof field->error, "No answer from the server: %s", curl_easy_strerror(code));
    else if (status != 200)
        snprintf(field->error, sizeof field->error, "HTTP %ld: %.*s", status, (int)model->size,
                 model->size ? model->reply : "");
    else if (model->size != bytes)
        snprintf(field->error, sizeof field->error, "The reply is not one field of real numbers");
    else
        field->values = (const double *)model->reply;
    return field->values ? 0 : -1;
}

void ghmaps_close(ghmaps *model) {
    if (!model) return;
    curl_easy_cleanup(model->curl);
    free(model->reply);
    free(model);
}
