/* What the host tells the kernels of images.cl. */
#pragma once

enum { BH_TO_IMAGES, BH_FROM_IMAGES, BH_CTF_SQUARES };
/* What stands for the CTF in the factor. */
enum { BH_CTF_ITSELF, BH_CTF_SIZE, BH_CTF_SQUARE, BH_CTF_OMITTED };

typedef struct {
    unsigned long transfer, transfer_step; /* in reals: the first image's array, and from one to the next */
    int size, mode, form;
    int first_view, first_sample; /* of the launch's first image */
    int has_ctf, ctf_step;        /* 1 if each view has its own, and else 0 */
    int has_transfer;
    int shift; /* of BH_CTF_SQUARES, in voxels along axis 0 */
    int unused;
} bh_modulation;

enum { BH_GRADIENT_REALS = 8 }; /* of one image: [x, y, z, origin][x, y] */

typedef struct {
    int size, first_view;
    int first_derivative; /* the image of the samples where the second factor starts */
    int is_origin;
    int place[2]; /* among an image's gradients, for kp and for kq */
} bh_moments;
