foreach name, translation : translations
  py.extension_module(
    name,
    translation,
    cpp_args: kernel_args + own_args.get(name, []) + ['-march=x86-64-v3'],
    dependencies: openmp,
    subdir: 'skrobust/_kernels/v3',
    install: true,
  )
endforeach
