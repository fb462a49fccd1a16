/* Bytes read in order from a plain, gzip or bzip2 file, or from one member of a zip archive. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <zip.h>

typedef struct stream stream;

/* The content decides the compression, not the name. These give NULL on failure. */
stream *stream_open(const char *path);
/* `name` is for messages. The archive must outlive the stream. */
stream *stream_open_member(zip_t *archive, zip_uint64_t index, const char *name);
void stream_close(stream *input);

const char *stream_name(const stream *input);
/* "none", "gzip", "bzip2" or "zip". */
const char *stream_compression(const stream *input);

/* Of a plain file, and otherwise 0. */
uint64_t stream_length(const stream *input);

/* Reads until `size` or the end. */
bool stream_read_some(stream *input, void *bytes, size_t size, size_t *count);
/* Fails if the stream ends first. */
bool stream_read(stream *input, void *bytes, size_t size);
bool stream_seek(stream *input, uint64_t position);

/* Refuses a stream with fewer than `end` bytes in all, wherever that can be known before reading it. */
bool stream_expect(stream *input, uint64_t end);
/* Reads on to the end of compressed data, where its checksum is. */
bool stream_verify(stream *input);
