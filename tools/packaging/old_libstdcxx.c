/* conda-forge's clFFT calls one function that the C++ library of a manylinux_2_28 system lacks: the default
 * constructor of std::stringstream. tools/wheel.sh points it here, to the one that takes a mode. */

void open_stringstream(void *stream, int mode) __asm__(
    "_ZNSt7__cxx1118basic_stringstreamIcSt11char_traitsIcESaIcEEC1ESt13_Ios_Openmode");

__attribute__((visibility("default"))) void ballharm_stringstream(void *stream) {
    enum { IN = 8, OUT = 16 };
    open_stringstream(stream, IN | OUT);
}
