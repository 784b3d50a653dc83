"""onnxruntime on one thread that never spins, since a Pi has no core to spare."""

import onnxruntime


def open_session(content: bytes) -> onnxruntime.InferenceSession:
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    options.add_session_config_entry("session.intra_op.allow_spinning", "0")
    options.add_session_config_entry("session.load_model_format", "ONNX")  # the only one that we inspect
    options.enable_cpu_mem_arena = False
    options.log_severity_level = 4  # failures reach us as exceptions
    # The fallback prints to standard output, and has no other provider to fall back on.
    return onnxruntime.InferenceSession(
        content, options, providers=["CPUExecutionProvider"], enable_fallback=False
    )
