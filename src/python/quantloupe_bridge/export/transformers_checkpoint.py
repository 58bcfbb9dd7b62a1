"""A folder as Transformers saves it."""

import glob
import os

import torch
import transformers

from .. import channel
from ..failures import BadInput, missing_modules, summary
from .examples import Examples
from .sources import parameter_names
from .subject import Subject, by_keyword

# With any of these the user describes a single graph, which then has no caches.
INTERFACE_OPTIONS = ("shapes", "openAxes", "inputNames", "outputNames", "exporter")


def load_transformers(folder, request):
    transformers.logging.set_verbosity_error()
    require_whole_shards(folder)
    model, unloaded = load_model(folder, request)
    examples = Examples(folder, model.config, parameter_names(model), request["allowScripts"])
    examples.save_tokenizer(request["folder"])
    description = f"{type(model).__name__}, from Transformers {transformers.__version__}"
    if model.can_generate() and all(request.get(key) is None for key in INTERFACE_OPTIONS):
        return Subject(model, description, generates=examples)

    model.config.use_cache = False
    # A checkpoint may ask for tuples, whose parts have no names.
    model.config.return_dict = True
    inputs, other = examples.make(0), examples.make(1)
    if model.config.is_encoder_decoder and (model.can_generate() or not runs(model, inputs)):
        for index, each in enumerate((inputs, other)):
            each["decoder_input_ids"] = examples.tokens(len(next(iter(each.values()))), 5 + index)
    axes = {
        name: {
            axis: axis_name(name, axis, inputs)
            for axis in range(tensor.dim())
            if tensor.shape[axis] != other[name].shape[axis]
        }
        for name, tensor in inputs.items()
    }
    drops_pooler = any("pooler" in key for key in unloaded) or "input_ids" in inputs

    def usual_outputs(names):
        results = [name for name in names if "hidden_state" not in name and "_output" not in name]
        has_head = any("logits" in name for name in names)
        return results if has_head else [name for name in names if name != "pooler_output" or not drops_pooler]

    return Subject(model, description, inputs, by_keyword(list(inputs)), axes, usual_outputs, takes_keywords=True)


def runs(model, inputs):
    try:
        with torch.no_grad():
            return model(**inputs) is not None
    except (ValueError, TypeError, AttributeError):
        return False


def axis_name(name, axis, inputs):
    is_picture = name.startswith("pixel")
    if axis == 0:
        # CLIP compares any number of texts with any number of pictures. Models that fuse the two are found to refuse that.
        return (
            "image_batch_size" if is_picture and "input_ids" in inputs and "pixel_mask" not in inputs else "batch_size"
        )
    if is_picture:
        return {1: "width", 2: "height"}.get(inputs[name].dim() - axis, f"{name}_{axis}")
    return (
        "decoder_sequence_length"
        if name.startswith("decoder")
        else "sequence_length"
        if axis == 1
        else f"{name}_{axis}"
    )


def require_whole_shards(folder):
    """Transformers does not say which file it could not read."""
    from safetensors import safe_open

    for file in sorted(glob.glob(os.path.join(glob.escape(folder), "*.safetensors"))):
        try:
            with safe_open(file, "pt"):
                pass
        except Exception as error:
            raise BadInput(f"{file} is cut off or damaged ({summary(error)}); download it again.") from error


def load_model(folder, request):
    """Also returns the names of the tensors that the checkpoint lacks, which only an unused pooler may be."""
    options = {"trust_remote_code": request["allowScripts"], "local_files_only": True}
    try:
        config = transformers.AutoConfig.from_pretrained(folder, **options)
        # Its weights are in the checkpoint.
        if getattr(config, "use_pretrained_backbone", False):
            config.use_pretrained_backbone = False

        def load(model_class):
            model, found = model_class.from_pretrained(
                folder, config=config, output_loading_info=True, ignore_mismatched_sizes=True, **options
            )
            return model.eval().float(), sorted(found["missing_keys"]), sorted(found["mismatched_keys"])

        model, missing, mismatched = load(class_for(folder, config, request.get("modelClass")))
        prefix = model.base_model_prefix + "."
        lacks_head = missing and model.base_model is not model and not any(key.startswith(prefix) for key in missing)
        if lacks_head and not request.get("modelClass"):
            channel.warn(
                f"The checkpoint has no weights for the head of {type(model).__name__} ({missing[0]}), so the result gives the hidden states."
            )
            model, missing, mismatched = load(transformers.AutoModel)
    except Exception as error:
        if isinstance(error, BadInput) or missing_modules(error):
            raise
        if "trust_remote_code" in str(error):
            raise BadInput(
                f"{folder} comes with Python code of its own; if you trust it, add --allow-scripts."
            ) from error
        raise BadInput(
            f"Transformers cannot load {folder} ({summary(error)}); check the download, or update Transformers."
        ) from error
    if mismatched:
        name = mismatched[0] if isinstance(mismatched[0], str) else mismatched[0][0]
        raise BadInput(
            f'The tensor "{name}" has another shape than config.json says; take all files from one checkpoint.'
        )
    lacking = [key for key in missing if not key.startswith("pooler.") and not key.endswith("masked_spec_embed")]
    if lacking:
        raise BadInput(
            f'{folder} lacks the tensor "{lacking[0]}" of {type(model).__name__}; download it again, or choose another class with --model-class.'
        )
    return model, missing


def class_for(folder, config, asked):
    if asked:
        if not hasattr(getattr(transformers, asked, None), "from_pretrained"):
            raise BadInput(
                f'Transformers has no model class "{asked}"; name one such as AutoModelForSequenceClassification.'
            )
        return getattr(transformers, asked)
    name = (config.architectures or ["AutoModel"])[0]
    # Sentence Transformers uses the bare model, whatever the checkpoint was first trained as.
    if os.path.exists(os.path.join(folder, "modules.json")) and "Classification" not in name:
        return transformers.AutoModel
    own = [auto for auto, target in getattr(config, "auto_map", {}).items() if str(target).endswith("." + name)]
    return getattr(transformers, own[0] if own else name, transformers.AutoModel)
