import { layOut } from './layout';
import type { LayoutRequest } from './types';

addEventListener('message', ({ data }: MessageEvent<LayoutRequest>) => postMessage(layOut(data)));
