/** A worker thread of the job process. */
import { parentPort } from 'node:worker_threads';
import { roundFromFile } from '../quantize/rounding/algorithms/nearest';
import { describeValues } from '../quantize/calibrate/collector';
import { quantizeFromFile } from '../quantize/rounding/channels/quantize-in-thread';
import { serveTasks } from '../runtime/threads';

if (parentPort) serveTasks(parentPort, [describeValues, quantizeFromFile, roundFromFile]);
