from sdpconv import InfeasibleError, find_face


def face_or_none(problem, method, **limits):
    try:
        return find_face(problem, method, **limits)
    except InfeasibleError:
        return None


def order(problem, method):
    """0 stands for proven infeasible."""
    face = face_or_none(problem, method)
    assert face is None or face.complete, face.warnings
    return 0 if face is None else face.order
