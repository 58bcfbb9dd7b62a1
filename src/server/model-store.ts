import { readModel } from '../onnx/read-model';
import { OpenModel } from './open-model';

/** The models that editors show, each read on first use. */
export class ModelStore {
  private readonly models = new Map<string, { model: OpenModel; followLinks: boolean }>();

  /** A model that was read without following links is read again once they are allowed. */
  get(path: string, followLinks = false): OpenModel {
    const held = this.models.get(path);
    if (held && (held.followLinks || !followLinks)) return held.model;
    const model = new OpenModel(readModel(path, { tolerant: true, followLinks }));
    this.models.set(path, { model, followLinks });
    return model;
  }

  holds(path: string, model: OpenModel): boolean {
    return this.models.get(path)?.model === model;
  }

  forget(path: string): void {
    this.models.delete(path);
  }
}
