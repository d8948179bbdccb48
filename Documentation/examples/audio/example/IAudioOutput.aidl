// SPDX-License-Identifier: Apache-2.0
package example;

interface IAudioOutput {
    // Shared memory with an empty queue, from which this many frames will be played.
    FileDescriptor openStream(int slots, int frames);

    // Waits for the stream's end. For each frame, the time at which it was taken from the queue,
    // or -1 if it was not the frame that was due.
    long[] closeStream();

    // The clock of those times, in nanoseconds.
    long getTime();
}
