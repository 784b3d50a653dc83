/* Encoder for the eeg-gateway patch frame, version 1. docs/patch-frame.md is the specification.
 *
 * C99, with no heap, no library call and no frame buffer: bytes leave as samples arrive, so a slow
 * UART is never handed a whole frame at once.
 */
#ifndef EEG_FRAME_H
#define EEG_FRAME_H

#include <stdbool.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define EEG_FRAME_MAX_CHANNELS 4
#define EEG_FRAME_MAX_SAMPLES 25
#define EEG_FRAME_BATTERY_UNKNOWN 255

typedef struct {
    /* Set these at any time. They are read when a frame begins. */
    uint8_t lead_off; /* bit n is set while channel n + 1 has lost contact */
    uint8_t battery_percent;
    bool simulated; /* the samples are a test signal, not a person's */

    /* The rest is private. */
    void (*put)(uint8_t byte);
    const int16_t *accel_mg;
    uint32_t counter;
    uint16_t crc;
    uint8_t channels, samples, accelerations, sent;
} eeg_frame;

/* `put` queues one byte for the UART. `accel_mg` points to `accelerations` x, y, z triples, which the
 * caller keeps up to date and which are read when a frame ends; pass 0 and NULL without an accelerometer.
 * Returns false, and the encoder must not be used, if no frame can have this shape. */
bool eeg_frame_init(eeg_frame *frame, void (*put)(uint8_t byte), uint8_t channels, uint8_t samples,
                    uint8_t accelerations, const int16_t *accel_mg);

/* Call 250 times a second, with one count for each channel. Counts beyond 24 bits are clipped. */
void eeg_frame_sample(eeg_frame *frame, const int32_t *counts);

/* Call in place of eeg_frame_sample for samples that were missed, so that the gap keeps its length.
 * A frame under way is abandoned. */
void eeg_frame_skip(eeg_frame *frame, uint32_t samples);

#ifdef __cplusplus
}
#endif

#endif
