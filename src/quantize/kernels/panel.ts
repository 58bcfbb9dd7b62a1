import bytes from './assembly/panel?wasm';
import { instantiate, type Instance } from './instantiate';

/** assembly/panel.ts says what they do. */
interface Kernels {
  range(start: number, end: number, rowBytes: number): void;
  adopt(rowBytes: number, min: number, max: number): void;
  error(start: number, end: number, rowBytes: number, float4: boolean, bySize: boolean): void;
  round(start: number, end: number, rowBytes: number, float4: boolean): void;
  carry(start: number, end: number, rowBytes: number): void;
}
type OfCell = 'values' | 'residuals' | 'codes' | 'nibbles';
type OfColumn = 'lows' | 'highs' | 'scales' | 'zeroPoints' | 'sums' | 'energies';
export type PanelInstance = Instance<Kernels, OfCell | OfColumn | 'rowFactors'>;

export const instantiatePanel = (): PanelInstance => instantiate(bytes);
