import { readModel } from '../onnx/read-model';
import { OpenModel } from './open-model';

/** The models that editors show, each read on first use. */
export class ModelStore {
  private readonly models = new Map<string, OpenModel>();

  get(path: string): OpenModel {
    const model = this.models.get(path) ?? new OpenModel(readModel(path, { tolerant: true }));
    this.models.set(path, model);
    return model;
  }

  forget(path: string): void {
    this.models.delete(path);
  }
}
