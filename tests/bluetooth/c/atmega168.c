/* The least that a patch needs: four channels and an accelerometer, out through the UART. */
#include <avr/io.h>

#include "eeg_frame.h"

static eeg_frame frame;
static int16_t accel_mg[3];
static int32_t counts[EEG_FRAME_MAX_CHANNELS];

static void put(uint8_t byte)
{
    loop_until_bit_is_set(UCSR0A, UDRE0);
    UDR0 = byte;
}

int main(void)
{
    UCSR0B = _BV(TXEN0);
    if (!eeg_frame_init(&frame, put, EEG_FRAME_MAX_CHANNELS, EEG_FRAME_MAX_SAMPLES, 1, accel_mg))
        return 1;
    for (;;) {
        eeg_frame_skip(&frame, PINB);
        counts[0] = ADC;
        eeg_frame_sample(&frame, counts);
    }
}
