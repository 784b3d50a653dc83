/* Usage: from_stdin CHANNELS SAMPLES ACCELERATIONS. Each input line is the number of samples to skip,
 * lead-off, battery, simulated, and the counts. Acceleration i is always 800 * i - 32768. */
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#include "eeg_frame.h"

static void put(uint8_t byte) { putchar(byte); }

int main(int argc, char **argv)
{
    int16_t accel_mg[3 * EEG_FRAME_MAX_SAMPLES];
    for (int i = 0; i < 3 * EEG_FRAME_MAX_SAMPLES; i++)
        accel_mg[i] = (int16_t)(800 * i - 32768);

    eeg_frame frame;
    uint8_t channels = argc == 4 ? (uint8_t)atoi(argv[1]) : 0;
    if (!channels || !eeg_frame_init(&frame, put, channels, (uint8_t)atoi(argv[2]), (uint8_t)atoi(argv[3]), accel_mg))
        return 2;

    unsigned long skip;
    int simulated;
    while (scanf("%lu %hhu %hhu %d", &skip, &frame.lead_off, &frame.battery_percent, &simulated) == 4) {
        int32_t counts[EEG_FRAME_MAX_CHANNELS];
        for (uint8_t channel = 0; channel < channels; channel++)
            if (scanf("%" SCNd32, &counts[channel]) != 1)
                return 3;
        frame.simulated = simulated;
        eeg_frame_skip(&frame, (uint32_t)skip);
        eeg_frame_sample(&frame, counts);
    }
    return 0;
}
