#include "eeg_frame.h"

#define VERSION 1
#define SIMULATED 0x04
#define HIGHEST_COUNT INT32_C(0x7FFFFF)
#define LOWEST_COUNT (-HIGHEST_COUNT - 1)

/* CRC-16/CCITT-FALSE, a byte at a time and without a table. */
static void put8(eeg_frame *frame, uint8_t byte)
{
    uint16_t x = (uint8_t)((frame->crc >> 8) ^ byte);
    x ^= (uint16_t)(x >> 4);
    frame->crc = (uint16_t)((frame->crc << 8) ^ (x << 12) ^ (x << 5) ^ x);
    frame->put(byte);
}

static void put16(eeg_frame *frame, uint16_t value)
{
    put8(frame, (uint8_t)(value >> 8));
    put8(frame, (uint8_t)value);
}

static void put24(eeg_frame *frame, uint32_t value)
{
    put8(frame, (uint8_t)(value >> 16));
    put16(frame, (uint16_t)value);
}

static void begin(eeg_frame *frame)
{
    frame->crc = 0xFFFF;
    put16(frame, 0xA55A);
    put8(frame, VERSION);
    put8(frame, (uint8_t)((frame->channels - 1) | (frame->simulated ? SIMULATED : 0) | (frame->lead_off << 4)));
    put8(frame, frame->samples);
    put8(frame, frame->accelerations);
    put24(frame, frame->counter);
    put8(frame, frame->battery_percent);
}

static void end(eeg_frame *frame)
{
    for (uint8_t i = 0; i < 3 * frame->accelerations; i++)
        put16(frame, (uint16_t)frame->accel_mg[i]);
    put16(frame, frame->crc);
    frame->sent = 0;
}

static int32_t clipped(int32_t count)
{
    if (count > HIGHEST_COUNT)
        return HIGHEST_COUNT;
    return count < LOWEST_COUNT ? LOWEST_COUNT : count;
}

bool eeg_frame_init(eeg_frame *frame, void (*put)(uint8_t byte), uint8_t channels, uint8_t samples,
                    uint8_t accelerations, const int16_t *accel_mg)
{
    *frame = (eeg_frame){
        .battery_percent = EEG_FRAME_BATTERY_UNKNOWN,
        .put = put,
        .accel_mg = accel_mg,
        .channels = channels,
        .samples = samples,
        .accelerations = accelerations,
    };
    return put && channels >= 1 && channels <= EEG_FRAME_MAX_CHANNELS && samples >= 1
        && samples <= EEG_FRAME_MAX_SAMPLES && accelerations <= samples && (accel_mg || !accelerations);
}

void eeg_frame_sample(eeg_frame *frame, const int32_t *counts)
{
    if (frame->sent == 0)
        begin(frame);
    for (uint8_t channel = 0; channel < frame->channels; channel++)
        put24(frame, (uint32_t)clipped(counts[channel]));
    frame->counter++;
    if (++frame->sent == frame->samples)
        end(frame);
}

void eeg_frame_skip(eeg_frame *frame, uint32_t samples)
{
    if (samples == 0)
        return;
    frame->counter += samples;
    frame->sent = 0;
}
