/** A worker thread of the job process. */
import { parentPort } from 'node:worker_threads';
import { roundFromFile } from '../quantize/blocked/algorithms/nearest';
import { describeValues } from '../quantize/calibrate/collector';
import { quantizeFromFile } from '../quantize/weights/quantize-in-thread';
import { serveTasks } from '../runtime/threads';

if (parentPort) serveTasks(parentPort, [describeValues, quantizeFromFile, roundFromFile]);
