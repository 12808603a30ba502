"""Numba's compiler, less the work that it would repeat.

Numba optimises each function three times, makes machine code of it, and does all that again inside every
caller. Here a kernel that another calls stays as LLVM text, and only the whole that Python calls is optimised.
This leans on Numba's internals, so kernel.py uses it only with versions that it knows.
"""

from typing import Any

import llvmlite.binding as llvm
from numba import types
from numba.core import cgutils, codegen, compiler, lowering
from numba.core.compiler_machinery import register_pass
from numba.core.registry import CPUDispatcher
from numba.core.typed_passes import NativeLowering, NopythonRewrites


class _Whole(codegen.JITCodeLibrary):
    """What Python calls, with all that it calls in turn."""

    def _optimize_functions(self, ll_module: Any) -> None:
        ll_module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if not function.is_declaration and function.name.startswith(("_ZN3nlr", "_ZN5numba")):
                function.linkage = "internal"  # so that nothing is kept both inlined and by itself
        tuning = llvm.create_pipeline_tuning_options(speed_level=3)
        tuning.loop_vectorization, tuning.slp_vectorization = True, False
        builder = llvm.create_pass_builder(self._codegen._tm, tuning)
        builder.getModulePassManager().run(self._final_module, builder)


class _Part(_Whole):
    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _Lower(lowering.Lower):
    """Numba copies an array's whole descriptor to the stack to reach one element, for LLVM to undo."""

    def _element(self, array: Any, index: Any) -> Any:
        """Its address; None for any other kind of indexing."""
        kind, index_kind = self.typeof(array.name), index and self.typeof(index.name)
        several: bool = isinstance(index_kind, types.BaseTuple)
        kinds = list(index_kind) if several else [index_kind]
        if not (
            type(kind) is types.Array
            and isinstance(kind.dtype, types.Number)
            and kind.aligned
            and kind.ndim == len(kinds)
            and all(isinstance(k, types.Integer) for k in kinds)
            and not self.context.enable_boundscheck
        ):
            return None
        builder, model, value = self.builder, self.context.data_model_manager[kind], self.loadvar(array.name)

        def field(name: str) -> Any:
            return cgutils.unpack_tuple(builder, model.get(builder, value, name))

        shape, strides = field("shape"), field("strides") if kind.layout == "A" else None
        given, places = self.loadvar(index.name), []
        givens = cgutils.unpack_tuple(builder, given) if several else [given]
        for place, k, size in zip(givens, kinds, shape, strict=True):
            place = self.context.cast(builder, place, k, types.intp)
            if k.signed:
                place = builder.select(cgutils.is_neg_int(builder, place), builder.add(place, size), place)
            places.append(place)
        data = model.get(builder, value, "data")
        return cgutils.get_item_pointer2(self.context, builder, data, shape, strides, kind.layout, places)

    def delvar(self, name: str) -> None:
        """There is no reference to give up."""

    def lower_getitem(self, resty: Any, expr: Any, value: Any, index: Any, signature: Any) -> Any:
        if (address := self._element(value, index)) is None:
            return super().lower_getitem(resty, expr, value, index, signature)
        return self.context.cast(self.builder, self.builder.load(address), signature.return_type, resty)

    def lower_setitem(self, target_var: Any, index_var: Any, value_var: Any, signature: Any) -> Any:
        kind = self.typeof(value_var.name)
        if not isinstance(kind, types.Number) or (address := self._element(target_var, index_var)) is None:
            return super().lower_setitem(target_var, index_var, value_var, signature)
        value = self.context.cast(self.builder, self.loadvar(value_var.name), kind, signature.args[0].dtype)
        return self.builder.store(value, address)


@register_pass(mutates_CFG=True, analysis_only=False)
class _Lowering(NativeLowering):
    _name, lowering_class = "nlr_lowering", _Lower


class WholePipeline(compiler.Compiler):
    library: type[_Whole] = _Whole

    def define_pipelines(self) -> Any:
        state = self.state
        # Set this late, or Numba would compile its own `min` and `max` once for wholes and once for parts.
        state.flags.no_compile = state.flags.no_cpython_wrapper = self.library is _Part
        state.library = self.library(state.targetctx.codegen(), state.func_id.func_qualname)
        state.library.enable_object_caching()
        [manager] = super().define_pipelines()
        manager.passes = [
            (_Lowering if step is NativeLowering else step, why)
            for step, why in manager.passes
            if step is not NopythonRewrites  # it fuses expressions that make arrays
        ]
        manager.finalize()
        return [manager]


class _PartPipeline(WholePipeline):
    library = _Part


class Callee(CPUDispatcher):
    """A kernel as other kernels see it."""

    def __init__(self, function: Any, options: dict[str, Any]) -> None:
        super().__init__(function, {}, options, _PartPipeline)

    def get_call_template(self, args: Any, kws: Any) -> Any:
        """Numba would compile a copy for each constant that is passed."""
        keywords = {name: types.unliteral(kind) for name, kind in dict(kws).items()}
        return super().get_call_template(tuple(map(types.unliteral, args)), keywords)

    def add_overload(self, cres: Any) -> None:
        self.targetctx.insert_user_function(cres.fndesc, cres.fndesc, [cres.library])
        self.overloads[tuple(cres.signature.args)] = cres._replace(entry_point=cres.fndesc)
