foreach name, translation : translations
  py.extension_module(
    name,
    translation,
    cpp_args: kernel_args + own_args.get(name, []),
    dependencies: openmp,
    subdir: 'skrobust/_kernels/baseline',
    install: true,
  )
endforeach
